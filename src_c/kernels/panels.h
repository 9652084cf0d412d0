/* Filling panels, and summing their rows; see panels.h in the folder above. */
#include "pieces.h"

/* The compiler makes a copy for a lone cubic, whose row then never leaves the registers. */
INLINE void fill_rows(const gb_filling *filling, int n_parts, bool adds, bool all_cubic, int n,
                      double *restrict panel, double *restrict totals)
{
    const gb_panel_part first = filling->parts[0];
    const double *weights = filling->weights;
    double constants[GB_PANEL], sums[GB_PANEL] = {0};
    memcpy(constants, filling->constants, sizeof constants);
    for (int i = 0; i < n; i++, panel += GB_PANEL) {
        double row[GB_PANEL];
        SIMD
        for (int k = 0; k < GB_PANEL; k++)
            row[k] = adds ? constants[k] + panel[k] : constants[k];
        for (int j = 0; j < n_parts; j++) {
            const gb_panel_part *part = n_parts == 1 ? &first : &filling->parts[j];
            const double *c = part->tables + (size_t)part->cells[i] * GB_PANEL;
            if (all_cubic || part->t) {
                const double x = part->t[i];
                SIMD
                for (int k = 0; k < GB_PANEL; k++)
                    row[k] +=
                        ((c[3 * GB_PANEL + k] * x + c[2 * GB_PANEL + k]) * x + c[GB_PANEL + k]) * x
                        + c[k];
            } else {
                SIMD
                for (int k = 0; k < GB_PANEL; k++)
                    row[k] += c[k];
            }
        }
        const double weight = weights ? weights[i] : 1;
        SIMD
        for (int k = 0; k < GB_PANEL; k++)
            sums[k] += panel[k] = weight * row[k];
    }
    for (int k = 0; k < GB_PANEL; k++)
        totals[k] += sums[k];
}

static void fill_panel(const gb_filling *filling, int n, double *panel, double *totals)
{
    if (filling->n_parts == 1 && filling->parts[0].t && !filling->adds)
        fill_rows(filling, 1, false, true, n, panel, totals);
    else
        fill_rows(filling, filling->n_parts, filling->adds, false, n, panel, totals);
}

#ifdef __AVX2__

/* Of a plain product of broadcasts, GCC makes a slower broadcast of a product. */
INLINE vector times(vector a, vector b) { return OP(fmadd)(a, b, OP(set1)(0.0)); }

/* Two vectors of a panel's columns, whose sums stay in registers. */
INLINE void sum_strip(int n, const int *rows, const double *t, const double *panel, bool adds,
                      double *sums)
{
    const vector zero = OP(set1)(0.0);
    vector s[4][2] = {{zero, zero}, {zero, zero}, {zero, zero}, {zero, zero}};
    for (int power = 0; adds && power < (t ? 4 : 1); power++)
        for (int k = 0; k < 2; k++)
            s[power][k] = OP(loadu)(sums + power * GB_PANEL + k * ROWS);
    for (int i = 0; i < n; i++) {
        const vector x = t ? OP(set1)(t[i]) : zero, x2 = times(x, x), x3 = times(x2, x);
        for (int k = 0; k < 2; k++) {
            const vector values = OP(loadu)(panel + (size_t)rows[i] * GB_PANEL + k * ROWS);
            s[0][k] = OP(add)(s[0][k], values);
            s[1][k] = OP(fmadd)(x, values, s[1][k]);
            s[2][k] = OP(fmadd)(x2, values, s[2][k]);
            s[3][k] = OP(fmadd)(x3, values, s[3][k]);
        }
    }
    for (int power = 0; power < (t ? 4 : 1); power++)
        for (int k = 0; k < 2; k++)
            OP(storeu)(sums + power * GB_PANEL + k * ROWS, s[power][k]);
}

static void sum_panel(gb_sorted sorted, const double *panel, bool adds, double *sums)
{
    const int *starts = sorted.starts, *rows = sorted.rows;
    const double *t = sorted.t;
    for (int cell = 0; cell < sorted.length; cell += t ? 4 : 1, starts += 4)
        for (int k = 0; k < GB_PANEL; k += 2 * ROWS) {
            const int first = starts[0], n = starts[4] - first;
            if (t)
                sum_strip(n, rows + first, t + first, panel + k, adds, sums + cell * GB_PANEL + k);
            else /* a copy without the powers */
                sum_strip(n, rows + first, NULL, panel + k, adds, sums + cell * GB_PANEL + k);
        }
}

#endif

static void weigh_panel(int n, const double *restrict weights, const double *restrict panel,
                        double *restrict out)
{
    double a[GB_PANEL] = {0}, b[GB_PANEL] = {0}, c[GB_PANEL] = {0}, d[GB_PANEL] = {0};
    int i = 0;
    for (; i + 4 <= n; i += 4, panel += 4 * GB_PANEL) {
        SIMD
        for (int k = 0; k < GB_PANEL; k++) {
            a[k] += weights[i] * panel[k];
            b[k] += weights[i + 1] * panel[GB_PANEL + k];
            c[k] += weights[i + 2] * panel[2 * GB_PANEL + k];
            d[k] += weights[i + 3] * panel[3 * GB_PANEL + k];
        }
    }
    for (int k = 0; k < GB_PANEL; k++)
        out[k] = (a[k] + b[k]) + (c[k] + d[k]);
    for (; i < n; i++, panel += GB_PANEL)
        for (int k = 0; k < GB_PANEL; k++)
            out[k] += weights[i] * panel[k];
}

/* With many groups their numbers are far off in memory, so they are sent for early. */
enum { ROWS_AHEAD = 8 };

static void sum_by_group(int n, const int32_t *restrict groups, const double *restrict panel,
                         double *restrict sums)
{
    for (int i = 0; i < n; i++, panel += GB_PANEL) {
        if (i + ROWS_AHEAD < n)
            prefetch(sums + (size_t)groups[i + ROWS_AHEAD] * GB_PANEL, GB_PANEL);
        double *own = sums + (size_t)groups[i] * GB_PANEL;
        SIMD
        for (int k = 0; k < GB_PANEL; k++)
            own[k] += panel[k];
    }
}

static void add_group_terms(int n, int n_groupings, const int32_t *groups, ptrdiff_t stride,
                            const double *by_group, const double *panel, double *restrict out)
{
    enum { BOTH = 2 * GB_PANEL, HALF = GB_PANEL / 2 };
    for (int i = 0; i < n; i++, panel += GB_PANEL) {
        double a[GB_PANEL] = {0}, b[GB_PANEL] = {0}, terms[HALF];
        for (int j = 0; j < n_groupings; j++) {
            if (i + ROWS_AHEAD < n)
                prefetch(by_group + (size_t)groups[j * stride + i + ROWS_AHEAD] * BOTH, BOTH);
            const double *own = by_group + (size_t)groups[j * stride + i] * BOTH;
            SIMD
            for (int k = 0; k < GB_PANEL; k++) {
                a[k] += own[k];
                b[k] += own[GB_PANEL + k];
            }
        }
        SIMD
        for (int k = 0; k < HALF; k++)
            terms[k] =
                a[k] * (b[k] - 2 * panel[k]) + a[HALF + k] * (b[HALF + k] - 2 * panel[HALF + k]);
        out[i] += ((terms[0] + terms[4]) + (terms[2] + terms[6]))
                  + ((terms[1] + terms[5]) + (terms[3] + terms[7]));
    }
}
