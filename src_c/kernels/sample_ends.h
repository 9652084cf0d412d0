/* Order statistics near both ends of a sample, without sorting it. samples.h includes this once for
   each type `real`. */

#ifdef __AVX2__
/* Append the `valid` lanes that are under `low` to one list, and those over `high` to another. */
INLINE void TYPED(split_vector)(const real *x, unsigned valid, real low, real high, real **below,
                                real **above)
{
    const WIDE_TYPE values = WIDE(loadu, )(x);
    const unsigned under = COMPARE(values, WIDE(set1, )(low), _CMP_LT_OQ) & valid;
    const unsigned over = COMPARE(values, WIDE(set1, )(high), _CMP_GT_OQ) & valid;
    WIDE(storeu, )(*below, COMPRESS(under, values));
    WIDE(storeu, )(*above, COMPRESS(over, values));
    *below += _mm_popcnt_u32(under);
    *above += _mm_popcnt_u32(over);
}
#endif

/* Copy what is under `low` to `below`, which may be x, and what is over `high` to `above`. Either
   may be written for a vector beyond its count. If x is `padded` so, it may be read as far. */
INLINE split_counts TYPED(split)(int n, const real *x, bool padded, real low, real high,
                                 real *below, real *above)
{
    real *below_end = below, *above_end = above;
    const real *end = x + n;
#ifdef __AVX2__
    enum { LANES = VECTOR_BYTES / sizeof(real) };
    for (; end - x > LANES; x += LANES)
        TYPED(split_vector)(x, ~0u, low, high, &below_end, &above_end);
    if (padded) {
        TYPED(split_vector)(x, (1u << (end - x)) - 1, low, high, &below_end, &above_end);
        x = end;
    }
#else
    (void)padded;
#endif
    for (; x < end; x++) {
        const real value = *below_end = *above_end = *x;
        below_end += value < low;
        above_end += value > high;
    }
    return (split_counts){(int)(below_end - below), (int)(above_end - above)};
}

/* Quickselect the values of ranks `rank` and `rank + 1`, counted from 0. Negative ranks have the
   value `floor`, and those from n on `ceiling`. It overwrites x and `spare`. */
static void TYPED(find_neighbours)(int n, real *x, real *spare, int rank, real floor, real ceiling,
                                   double *out)
{
    while (n > 0 && -1 <= rank && rank < n) {
        const real pivot = x[n / 2];
        const split_counts counts = TYPED(split)(n, x, true, pivot, pivot, x, spare);
        /* Chosen without a branch, which would be mispredicted half of the time. */
        const int is_over = rank >= counts.below;
        real *const buffers[2] = {x, spare};
        const real limits[3] = {floor, pivot, ceiling};
        x = buffers[is_over];
        spare = buffers[!is_over];
        floor = limits[is_over];
        ceiling = limits[1 + is_over];
        rank -= is_over * (n - counts.above);
        n = counts.below + is_over * (counts.above - counts.below);
    }
    out[0] = rank < 0 ? floor : ceiling;
    out[1] = rank + 1 < 0 ? floor : ceiling;
}

/* By halves, which the compiler turns into a few vector additions. It overwrites x. */
INLINE real TYPED(sum_hands)(real *x)
{
    UNROLLED
    for (int half = HANDS / 2; half > 0; half /= 2) {
        SIMD
        for (int h = 0; h < half; h++)
            x[h] += x[half + h];
    }
    return x[0];
}

/* Deal x into hands, a multiple of HANDS of them, and average their minima and their maxima. Unless
   the tails are heavy, a little over half as many values as there are hands lie beyond each. */
INLINE void TYPED(guess_limits)(int n, const real *x, int n_hands, real *low, real *high)
{
    real lows[HANDS] = {0}, highs[HANDS] = {0};
    for (int first = 0; first < n_hands; first += HANDS) {
        real minima[HANDS], maxima[HANDS];
        SIMD
        for (int h = 0; h < HANDS; h++)
            minima[h] = maxima[h] = x[first + h];
        for (const real *next = x + first; x + n - next >= n_hands + HANDS;) {
            next += n_hands;
            SIMD
            for (int h = 0; h < HANDS; h++) {
                minima[h] = minima[h] < next[h] ? minima[h] : next[h];
                maxima[h] = maxima[h] > next[h] ? maxima[h] : next[h];
            }
        }
        SIMD
        for (int h = 0; h < HANDS; h++) {
            lows[h] += minima[h];
            highs[h] += maxima[h];
        }
    }
    *low = TYPED(sum_hands)(lows) / n_hands;
    *high = TYPED(sum_hands)(highs) / n_hands;
}

/* As `split`, where the first n_mirrored values also count negated. If any do, low is -high. */
INLINE split_counts TYPED(split_with_mirror)(int n, int n_mirrored, const real *x, real low,
                                             real high, real *restrict below, real *restrict above)
{
    const split_counts first = TYPED(split)(n_mirrored, x, false, low, high, below, above);
    for (int i = 0; i < first.above; i++)
        below[first.below + i] = -above[i];
    for (int i = 0; i < first.below; i++)
        above[first.above + i] = -below[i];
    const int both = first.below + first.above;
    const split_counts rest =
        TYPED(split)(n - n_mirrored, x + n_mirrored, false, low, high, below + both, above + both);
    return (split_counts){both + rest.below, both + rest.above};
}

/* Select from the values beyond the limits if they are enough, and otherwise from all. */
static void TYPED(find_ends)(int n, int n_mirrored, const void *sample, int rank, void *work,
                             double *out)
{
    const int total = n + n_mirrored, count = rank + 2;
    real *below = work, *above = below + total + GB_STRIP, *spare = above + total + GB_STRIP;
    real low = 0, high = 0;
    const int n_hands = ((int)(2.4 * count * n / total) / HANDS + 1) * HANDS;
    split_counts counts = {0, 0};
    if (n_hands <= n / 2) {
        TYPED(guess_limits)(n, sample, n_hands, &low, &high);
        if (n_mirrored)
            high = high / 2 - low / 2, low = -high;
        counts = TYPED(split_with_mirror)(n, n_mirrored, sample, low, high, below, above);
    }
    if (counts.below < count || counts.above < count) {
        low = counts.below < count || n_mirrored ? INFINITY : low;
        high = counts.above < count || n_mirrored ? -INFINITY : high;
        counts = TYPED(split_with_mirror)(n, n_mirrored, sample, low, high, below, above);
    }
    TYPED(find_neighbours)(counts.below, below, spare, rank, low, low, out);
    TYPED(find_neighbours)(counts.above, above, spare, counts.above - count, high, high, out + 2);
}
