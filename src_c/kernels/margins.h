/* A binary response's log likelihood and score, from a table of cubics in the margin. */
#include "pieces.h"

static bool look_up_margins(const gb_observations *rows, const double *table,
                            double *restrict log_likelihood, double *restrict score)
{
    const double *y = rows->y, *eta = rows->eta;
    const int n = rows->n;
    int cells[GB_BATCH], i;
    double t[GB_BATCH];
    int64_t n_outside = 0;
    for (i = 0; i < n; i++) {
        const double place = ((2 * y[i] - 1) * eta[i] + GB_WIDEST_MARGIN) * GB_CELLS_A_MARGIN;
        n_outside += place >= 0 ? 0 : 1;
        t[i] = smaller(larger(place, 0), 2 * GB_WIDEST_MARGIN * GB_CELLS_A_MARGIN);
    }
    for (i = 0; i < n; i++) {
        const int cell = (int)t[i];
        cells[i] = 4 * cell;
        t[i] -= cell;
    }
    i = 0;
#ifdef __AVX2__
    for (; i + ROWS <= n; i += ROWS) {
        vector c[4] = {load_cubics(table, cells + i, 0), load_cubics(table, cells + i, 1),
                       load_cubics(table, cells + i, 2), load_cubics(table, cells + i, 3)};
        transpose(c);
        const vector x = OP(loadu)(t + i), high = OP(fmadd)(c[3], x, c[2]);
        const vector middle = OP(fmadd)(high, x, c[1]);
        const vector scale = OP(fmadd)(OP(loadu)(y + i), OP(set1)(2 * GB_CELLS_A_MARGIN),
                                       OP(set1)(-GB_CELLS_A_MARGIN));
        OP(storeu)(log_likelihood + i, OP(fmadd)(middle, x, c[0]));
        OP(storeu)(score + i, OP(mul)(scale, OP(fmadd)(OP(fmadd)(c[3], x, high), x, middle)));
    }
#endif
    for (; i < n; i++) {
        const double *c = table + cells[i], x = t[i], high = c[3] * x + c[2],
                     middle = high * x + c[1];
        log_likelihood[i] = middle * x + c[0];
        score[i] = (2 * y[i] - 1) * GB_CELLS_A_MARGIN * ((c[3] * x + high) * x + middle);
    }
    return n_outside == 0;
}
