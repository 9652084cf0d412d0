/* Sums and inner products. Compilers keep a single vector of sums, which waits for itself, and add
   up its lanes one by one. Most of these are so short that this would take most of their time. */
#ifndef GB_DOTS_H
#define GB_DOTS_H

#include "pieces.h"

#ifdef __AVX2__

INLINE __m256d narrowed(vector sums)
{
#ifdef __AVX512F__
    return _mm256_add_pd(_mm512_castpd512_pd256(sums), _mm512_extractf64x4_pd(sums, 1));
#else
    return sums;
#endif
}

INLINE double sum_four(__m256d four)
{
    const __m128d two = _mm_add_pd(_mm256_castpd256_pd128(four), _mm256_extractf128_pd(four, 1));
    return _mm_cvtsd_f64(_mm_add_pd(two, _mm_unpackhi_pd(two, two)));
}

INLINE double sum_lanes(vector sums) { return sum_four(narrowed(sums)); }

INLINE double sum_products(int n, const double *x, const double *y, bool with_y)
{
    const vector zero = OP(set1)(0.0), one = OP(set1)(1.0);
    vector sums[4] = {zero, zero, zero, zero};
    int i = 0;
    for (; i + 4 * ROWS <= n; i += 4 * ROWS)
        for (int k = 0; k < 4; k++)
            sums[k] = OP(fmadd)(OP(loadu)(x + i + k * ROWS),
                                with_y ? OP(loadu)(y + i + k * ROWS) : one, sums[k]);
    __m256d four = narrowed(OP(add)(OP(add)(sums[0], sums[1]), OP(add)(sums[2], sums[3])));
    for (; i + 4 <= n; i += 4)
        four = _mm256_fmadd_pd(_mm256_loadu_pd(x + i),
                               with_y ? _mm256_loadu_pd(y + i) : _mm256_set1_pd(1), four);
    double rest = 0;
    for (; i < n; i++)
        rest += x[i] * (with_y ? y[i] : 1);
    return sum_four(four) + rest;
}

INLINE void add_four_dots(int n, const double *rows, size_t stride, double scale, const double *x,
                          double *out)
{
    const vector zero = OP(set1)(0.0);
    vector sums[4] = {zero, zero, zero, zero};
    int i = 0;
    for (; i + ROWS <= n; i += ROWS)
        for (int k = 0; k < 4; k++)
            sums[k] = OP(fmadd)(OP(loadu)(rows + k * stride + i), OP(loadu)(x + i), sums[k]);
    const __m256d ab = _mm256_hadd_pd(narrowed(sums[0]), narrowed(sums[1]));
    const __m256d cd = _mm256_hadd_pd(narrowed(sums[2]), narrowed(sums[3]));
    __m256d dots =
        _mm256_add_pd(_mm256_permute2f128_pd(ab, cd, 0x21), _mm256_blend_pd(ab, cd, 0xc));
    for (; i < n; i++)
        dots = _mm256_fmadd_pd(
            _mm256_setr_pd(rows[i], rows[stride + i], rows[2 * stride + i], rows[3 * stride + i]),
            _mm256_set1_pd(x[i]), dots);
    add_four(out, _mm256_mul_pd(_mm256_set1_pd(scale), dots));
}

#else

INLINE double sum_lanes(vector sums) { return sums; }

INLINE double sum_products(int n, const double *x, const double *y, bool with_y)
{
    double total = 0;
    SIMD_REDUCE(+ : total)
    for (int i = 0; i < n; i++)
        total += x[i] * (with_y ? y[i] : 1);
    return total;
}

INLINE void add_four_dots(int n, const double *rows, size_t stride, double scale, const double *x,
                          double *out)
{
    const double *a = rows, *b = a + stride, *c = b + stride, *d = c + stride;
    double sa = 0, sb = 0, sc = 0, sd = 0;
    SIMD_REDUCE(+ : sa, sb, sc, sd)
    for (int i = 0; i < n; i++) {
        sa += a[i] * x[i];
        sb += b[i] * x[i];
        sc += c[i] * x[i];
        sd += d[i] * x[i];
    }
    out[0] += scale * sa;
    out[1] += scale * sb;
    out[2] += scale * sc;
    out[3] += scale * sd;
}

#endif

static double sum(int n, const double *x) { return sum_products(n, x, x, false); }

static double dot(int n, const double *x, const double *y) { return sum_products(n, x, y, true); }

static void add_dots(int n_rows, int n, const double *rows, size_t stride, double scale,
                     const double *x, double *restrict out)
{
    int k = 0;
    for (; k + 4 <= n_rows; k += 4)
        add_four_dots(n, rows + k * stride, stride, scale, x, out + k);
    for (; k < n_rows; k++)
        out[k] += scale * dot(n, rows + k * stride, x);
}

#endif
