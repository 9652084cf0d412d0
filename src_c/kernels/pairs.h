/* Sums by pairs of cells; see gram_pairs.c. A vector holds four powers of one position. */
#include "pieces.h"

#ifdef __AVX2__

INLINE void prefetch(const void *address) { _mm_prefetch((const char *)address, _MM_HINT_T0); }

INLINE void add_product(double *entries, __m256d a, __m256d b)
{
    _mm256_storeu_pd(entries, _mm256_fmadd_pd(a, b, _mm256_loadu_pd(entries)));
}

static void sum_pairs(const gb_pairing *shared, int n, const int *rows)
{
    const gb_pairing pairing = *shared; /* which no store can then change */
    const __m256d one = _mm256_set1_pd(1);
    for (int i = 0; i < n; i++) {
        const int row = rows[i], ahead = rows[i + GB_RECORDS_AHEAD];
        const gb_record *record = pairing.records + row;
        __m256d powers = one;
        prefetch(pairing.records + ahead);
        if (pairing.t) {
            const __m256d t = _mm256_set1_pd(pairing.t[row]);
            prefetch(pairing.t + ahead);
            powers = _mm256_mul_pd(_mm256_blend_pd(one, t, 0xa),
                                   _mm256_blend_pd(one, _mm256_mul_pd(t, t), 0xc));
        }
        if (pairing.weights) {
            prefetch(pairing.weights + ahead);
            powers = _mm256_mul_pd(powers, _mm256_set1_pd(pairing.weights[row]));
        }
        for (int slot = 0; slot < GB_RECORD && slot < pairing.n_slots; slot++) {
            double *sums = pairing.sums[slot] + 4 * (size_t)record->cells[slot];
            add_four(sums, powers);
            if (!pairing.is_cubic[slot])
                continue;
            const __m256d u = _mm256_set1_pd(record->t[slot]), u2 = _mm256_mul_pd(u, u);
            const __m256d odd = _mm256_mul_pd(powers, u);
            add_four(sums + 4, odd);
            add_product(sums + 8, powers, u2);
            add_product(sums + 12, odd, u2);
        }
    }
}

INLINE void weigh_columns(int width, int length, const double *tables, const double *sums,
                          int order, size_t stride, double *out)
{
    __m256d totals[8];
    for (int k = 0; k < width; k++)
        totals[k] = _mm256_setzero_pd();
    for (int entry = 0; entry < length; entry++)
        for (int k = 0; k < width; k++)
            totals[k] = _mm256_fmadd_pd(_mm256_set1_pd(tables[(size_t)k * length + entry]),
                                        _mm256_loadu_pd(sums + 4 * entry), totals[k]);
    for (int k = 0; k < width; k++)
        if (order == 4)
            _mm256_storeu_pd(out + k * stride, totals[k]);
        else
            out[k * stride] = _mm256_cvtsd_f64(totals[k]);
}

/* Several columns at a time keep the multipliers busy. The last few overlap those before them. */
static void weigh_pairs(int width, int length, const double *tables, const double *sums, int order,
                        size_t stride, double *out)
{
    const int step = width >= 7 ? 7 : 1;
    for (int next = 0; next < width; next += step) {
        const size_t k = (size_t)(next + step <= width ? next : width - step);
        if (step == 7)
            weigh_columns(7, length, tables + k * length, sums, order, stride, out + k * stride);
        else
            weigh_columns(1, length, tables + k * length, sums, order, stride, out + k * stride);
    }
}

#endif
