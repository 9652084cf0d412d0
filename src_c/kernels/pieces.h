/* Piecewise cubics and lookup tables over rows. A row's four table entries are adjacent, so the
   vector paths load them together and transpose, which is faster than gathering. */
#ifndef GB_PIECES_H
#define GB_PIECES_H

#include "elementary.h"

#ifdef __AVX2__
#include <immintrin.h>
#endif

#if defined(__AVX512F__)

INLINE __m512d load_two(const double *low, const double *high)
{
    return _mm512_insertf64x4(_mm512_castpd256_pd512(_mm256_loadu_pd(low)), _mm256_loadu_pd(high),
                              1);
}

/* The even, and the odd, 128-bit lanes of a and b, interleaved. */
INLINE __m512d even_lanes(__m512d a, __m512d b)
{
    return _mm512_permutex2var_pd(a, _mm512_setr_epi64(0, 1, 8, 9, 4, 5, 12, 13), b);
}

INLINE __m512d odd_lanes(__m512d a, __m512d b)
{
    return _mm512_permutex2var_pd(a, _mm512_setr_epi64(2, 3, 10, 11, 6, 7, 14, 15), b);
}

enum { ROWS = 8 };
typedef __m512d vector;
#define OP(name) _mm512_##name##_pd
/* The cubics of rows k and k + 4. */
#define load_cubics(table, cells, k) load_two(table + (cells)[k], table + (cells)[k + 4])

#elif defined(__AVX2__)

enum { ROWS = 4 };
typedef __m256d vector;
#define OP(name) _mm256_##name##_pd
#define load_cubics(table, cells, k) _mm256_loadu_pd(table + (cells)[k])
#define even_lanes(a, b) _mm256_permute2f128_pd(a, b, 0x20)
#define odd_lanes(a, b) _mm256_permute2f128_pd(a, b, 0x31)

#else /* vectors of one number, which the compiler may widen */

enum { ROWS = 1 };
typedef double vector;
#define OP(name) plain_##name
#define plain_set1(x) (x)
#define plain_loadu(from) (*(from))
#define plain_storeu(to, x) (*(to) = (x))
#define plain_add(a, b) ((a) + (b))
#define plain_mul(a, b) ((a) * (b))
#define plain_fmadd(a, b, c) ((a) * (b) + (c))

#endif

#ifdef __AVX2__

/* Transpose each 4 by 4 block. */
INLINE void transpose(vector *v)
{
    const vector low01 = OP(unpacklo)(v[0], v[1]), high01 = OP(unpackhi)(v[0], v[1]);
    const vector low23 = OP(unpacklo)(v[2], v[3]), high23 = OP(unpackhi)(v[2], v[3]);
    v[0] = even_lanes(low01, low23);
    v[1] = even_lanes(high01, high23);
    v[2] = odd_lanes(low01, low23);
    v[3] = odd_lanes(high01, high23);
}

INLINE void add_four(double *entries, __m256d powers)
{
    _mm256_storeu_pd(entries, _mm256_add_pd(_mm256_loadu_pd(entries), powers));
}

INLINE void add_powers(double *table, const uint16_t *cells, vector powers)
{
#ifdef __AVX512F__
    add_four(table + cells[0], _mm512_castpd512_pd256(powers));
    add_four(table + cells[4], _mm512_extractf64x4_pd(powers, 1));
#else
    add_four(table + cells[0], powers);
#endif
}

#endif

static void add_cubics(ptrdiff_t n, const uint16_t *restrict cells, const double *restrict t,
                       const double *restrict table, double *restrict out)
{
    ptrdiff_t i = 0;
#ifdef __AVX2__
    for (; i + ROWS <= n; i += ROWS) {
        vector c[4] = {load_cubics(table, cells + i, 0), load_cubics(table, cells + i, 1),
                       load_cubics(table, cells + i, 2), load_cubics(table, cells + i, 3)};
        transpose(c);
        const vector x = OP(loadu)(t + i);
        const vector value = OP(fmadd)(OP(fmadd)(OP(fmadd)(c[3], x, c[2]), x, c[1]), x, c[0]);
        OP(storeu)(out + i, OP(add)(OP(loadu)(out + i), value));
    }
#endif
    for (; i < n; i++) {
        const double *c = table + cells[i];
        out[i] += ((c[3] * t[i] + c[2]) * t[i] + c[1]) * t[i] + c[0];
    }
}

/* The same where the cubics are all straight. */
static void add_lines(int n, const uint16_t *restrict cells, const double *restrict t,
                      const double *restrict table, double *restrict out)
{
    int i = 0;
#ifdef __AVX2__
    for (; i + 4 <= n; i += 4) {
        const __m256d even = _mm256_loadu2_m128d(table + cells[i + 2], table + cells[i]);
        const __m256d odd = _mm256_loadu2_m128d(table + cells[i + 3], table + cells[i + 1]);
        add_four(out + i, _mm256_fmadd_pd(_mm256_unpackhi_pd(even, odd), _mm256_loadu_pd(t + i),
                                          _mm256_unpacklo_pd(even, odd)));
    }
#endif
    for (; i < n; i++)
        out[i] += table[cells[i] + 1] * t[i] + table[cells[i]];
}

static void sum_powers(int n, const uint16_t *restrict cells, const double *restrict t,
                       const double *restrict values, double *restrict table)
{
    int i = 0;
#ifdef __AVX2__
    for (; i + ROWS <= n; i += ROWS) {
        const vector x = OP(loadu)(t + i);
        vector powers[4] = {OP(loadu)(values + i)};
        powers[1] = OP(mul)(powers[0], x);
        powers[2] = OP(mul)(powers[1], x);
        powers[3] = OP(mul)(powers[2], x);
        transpose(powers);
        add_powers(table, cells + i, powers[0]);
        add_powers(table, cells + i + 1, powers[1]);
        add_powers(table, cells + i + 2, powers[2]);
        add_powers(table, cells + i + 3, powers[3]);
    }
#endif
    for (; i < n; i++) {
        double *sums = table + cells[i];
        const double first = values[i] * t[i], second = first * t[i], third = second * t[i];
        sums[0] += values[i];
        sums[1] += first;
        sums[2] += second;
        sums[3] += third;
    }
}

static void add_lookups(int n, const uint16_t *restrict cells, const double *restrict table,
                        double *restrict out)
{
    for (int i = 0; i < n; i++)
        out[i] += table[cells[i]];
}

static void sum_by_cell(int n, const uint16_t *restrict cells, const double *restrict values,
                        int n_cells, double *restrict tables)
{
    int i = 0;
    for (; i + GB_LOOKUP_COPIES <= n; i += GB_LOOKUP_COPIES)
        for (int copy = 0; copy < GB_LOOKUP_COPIES; copy++)
            (tables + copy * n_cells)[cells[i + copy]] += values[i + copy];
    for (; i < n; i++)
        tables[cells[i]] += values[i];
}

static void polynomial_norms(ptrdiff_t n, const double *x, double origin, double inverse_width,
                             int degree, const double *shifts, const double *ratios, double *sums)
{
    const double shift0 = shifts[0], shift1 = shifts[1], shift2 = shifts[2];
    const double ratio1 = ratios[1], ratio2 = ratios[2];
    const double is0 = degree == 0, is1 = degree == 1, is2 = degree == 2, is3 = degree == 3;
    double norm = 0, moment = 0;
    SIMD_REDUCE(+ : norm, moment)
    for (ptrdiff_t i = 0; i < n; i++) {
        const double t = (x[i] - origin) * inverse_width;
        const double p1 = t - shift0, p2 = (t - shift1) * p1 - ratio1;
        const double p3 = (t - shift2) * p2 - ratio2 * p1;
        const double p = is0 + is1 * p1 + is2 * p2 + is3 * p3;
        norm += p * p;
        moment += t * p * p;
    }
    sums[0] = norm;
    sums[1] = moment;
}

#endif
