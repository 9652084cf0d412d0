/* Products with a few rows of a matrix, and small factorisations: too short to repay a BLAS call.
 */
#include "dots.h"

static void add_rows(int n_rows, int n, const double *rows, size_t stride, double scale,
                     const double *weights, double *restrict out)
{
    int k = 0;
    for (; k + 4 <= n_rows; k += 4) {
        const double *a = rows + k * stride, *b = a + stride, *c = b + stride, *d = c + stride;
        const double wa = scale * weights[k], wb = scale * weights[k + 1];
        const double wc = scale * weights[k + 2], wd = scale * weights[k + 3];
        for (int i = 0; i < n; i++)
            out[i] = out[i] + wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i];
    }
    for (; k < n_rows; k++) {
        const double *row = rows + k * stride, weight = scale * weights[k];
        for (int i = 0; i < n; i++)
            out[i] += weight * row[i];
    }
}

/* Sixteen sums of weights * left * right at once, so that each load serves four of them. */
INLINE void weighted_tile(int n, const double *const *left, const double *const *right,
                          const double *weights, double *sums)
{
    const double *a = left[0], *b = left[1], *c = left[2], *d = left[3];
    const double *e = right[0], *f = right[1], *g = right[2], *h = right[3];
    double ae = 0, af = 0, ag = 0, ah = 0, be = 0, bf = 0, bg = 0, bh = 0;
    double ce = 0, cf = 0, cg = 0, ch = 0, de = 0, df = 0, dg = 0, dh = 0;
    SIMD_REDUCE(+ : ae, af, ag, ah, be, bf, bg, bh, ce, cf, cg, ch, de, df, dg, dh)
    for (int i = 0; i < n; i++) {
        const double w = weights[i], wa = w * a[i], wb = w * b[i], wc = w * c[i], wd = w * d[i];
        ae += wa * e[i], af += wa * f[i], ag += wa * g[i], ah += wa * h[i];
        be += wb * e[i], bf += wb * f[i], bg += wb * g[i], bh += wb * h[i];
        ce += wc * e[i], cf += wc * f[i], cg += wc * g[i], ch += wc * h[i];
        de += wd * e[i], df += wd * f[i], dg += wd * g[i], dh += wd * h[i];
    }
    const double all[16] = {ae, af, ag, ah, be, bf, bg, bh, ce, cf, cg, ch, de, df, dg, dh};
    memcpy(sums, all, sizeof all);
}

static void add_weighted_gram(int n_columns, int n, const double *const *columns,
                              const double *weights, double *gram)
{
    for (int i = 0; i < n_columns; i += 4)
        for (int j = i; j < n_columns; j += 4) {
            const double *left[4], *right[4];
            double sums[16];
            for (int k = 0; k < 4; k++) { /* past the last column, any will do */
                left[k] = columns[i + k < n_columns ? i + k : i];
                right[k] = columns[j + k < n_columns ? j + k : j];
            }
            weighted_tile(n, left, right, weights, sums);
            for (int k = 0; k < 4 && i + k < n_columns; k++)
                for (int l = 0; l < 4 && j + l < n_columns; l++)
                    gram[(size_t)(i + k) * n_columns + j + l] += sums[4 * k + l];
        }
}

static bool cholesky(int n, double *matrix)
{
    double column[GB_SMALL_MATRIX];
    for (int i = 0; i < n; i++) {
        double *row = matrix + i * n;
        for (int k = 0; k < i; k++)
            column[k] = matrix[k * n + i];
        add_rows(i, n - i, matrix + i, (size_t)n, -1, column, row + i);
        if (!(row[i] > 0 && row[i] < INFINITY))
            return false;
        const double reciprocal = 1 / sqrt(row[i]);
        for (int j = i; j < n; j++)
            row[j] *= reciprocal;
    }
    return true;
}

static void solve_transposed(int n, const double *restrict factor, double *restrict x)
{
    for (int i = 0; i < n; i++) {
        const double *row = factor + (size_t)i * n, value = x[i] / row[i];
        x[i] = value;
        for (int j = i + 1; j < n; j++)
            x[j] -= value * row[j];
    }
}

static void solve(int n, const double *restrict factor, double *restrict x)
{
    for (int i = n - 1; i >= 0; i--) {
        const double *row = factor + (size_t)i * n;
        x[i] = (x[i] - dot(n - i - 1, row + i + 1, x + i + 1)) / row[i];
    }
}
