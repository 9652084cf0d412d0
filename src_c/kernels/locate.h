/* Find each value's cell among sorted knots, and its position there. NaN goes to the first cell. */
#include "elementary.h"

/* Equal bins over the knots' range. A value's cell is within `reach` of its bin's first. */
enum { MOST_BINS = 2048, ROWS_A_BIN = 8 };
typedef struct {
    double origin, scale, last;
    int reach;
    int16_t firsts[MOST_BINS];
} guide;

/* It never falls as x rises, so its rounding cannot mislead. */
INLINE int bin_of(const guide *self, double x)
{
    return (int)smaller(larger((x - self->origin) * self->scale, 0), self->last);
}

INLINE void make_guide(int n_bins, int n_knots, const double *knots, guide *self)
{
    self->origin = knots[0];
    self->scale = n_bins / larger(knots[n_knots - 1] - knots[0], 1e-300);
    self->last = n_bins - 1;
    self->reach = 0;
    for (int bin = 0, k = 0; bin < n_bins; bin++) {
        const int first = k;
        while (k < n_knots && bin_of(self, knots[k]) <= bin)
            k++;
        self->firsts[bin] = (int16_t)first;
        self->reach = k - first > self->reach ? k - first : self->reach;
    }
    const int16_t highest = (int16_t)(n_knots - self->reach);
    for (int bin = 0; bin < n_bins; bin++)
        self->firsts[bin] = self->firsts[bin] < highest ? self->firsts[bin] : highest;
}

static void locate(ptrdiff_t n, const double *restrict x, int n_knots, const double *knots,
                   const double *origins, const double *inverse_widths, uint16_t *restrict cells,
                   double *restrict t)
{
    enum { WIDTH = 32, MOST_SCANNED = 48, SHORT_REACH = 3 };
    guide bins;
    make_guide(n < ROWS_A_BIN * MOST_BINS ? 1 + (int)n / ROWS_A_BIN : MOST_BINS, n_knots, knots,
               &bins);
    for (ptrdiff_t first = 0; first < n; first += WIDTH) {
        const int count = n - first < WIDTH ? (int)(n - first) : WIDTH;
        double values[WIDTH] = {0};
        int64_t below[WIDTH] = {0};
        memcpy(values, x + first, (size_t)count * sizeof *x);
        if (n_knots <= MOST_SCANNED && bins.reach > SHORT_REACH) {
            for (int k = 0; k < n_knots; k++) {
                SIMD
                for (int i = 0; i < WIDTH; i++)
                    below[i] += values[i] >= knots[k] ? 1 : 0;
            }
        } else { /* bisect, without a branch to mispredict */
            int numbers[WIDTH];
            for (int i = 0; i < WIDTH; i++)
                numbers[i] = bin_of(&bins, values[i]);
            for (int i = 0; i < WIDTH; i++)
                below[i] = bins.firsts[numbers[i]];
            for (int left = bins.reach + 1, half; (half = left / 2) > 0; left -= half)
                for (int i = 0; i < WIDTH; i++)
                    below[i] += -(int64_t)(values[i] >= knots[below[i] + half - 1]) & half;
        }
        for (int i = 0; i < count; i++) {
            cells[first + i] = (uint16_t)(4 * below[i]);
            t[first + i] = (values[i] - origins[below[i]]) * inverse_widths[below[i]];
        }
    }
}
