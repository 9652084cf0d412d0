/* Products with a few rows of a matrix, and small factorisations: too short to repay a BLAS call. */
#include "elementary.h"

static double sum(int n, const double *x)
{
    double total = 0;
    SIMD_REDUCE(+ : total)
    for (int i = 0; i < n; i++)
        total += x[i];
    return total;
}

static double dot(int n, const double *x, const double *y)
{
    double total = 0;
    if (n < 24) { /* adding up the lanes would take longer */
        for (int i = 0; i < n; i++)
            total += x[i] * y[i];
        return total;
    }
    SIMD_REDUCE(+ : total)
    for (int i = 0; i < n; i++)
        total += x[i] * y[i];
    return total;
}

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

static void add_dots(int n_rows, int n, const double *rows, size_t stride, double scale,
                     const double *x, double *restrict out)
{
    int k = 0;
    for (; k + 4 <= n_rows && n >= 24; k += 4) {
        const double *a = rows + k * stride, *b = a + stride, *c = b + stride, *d = c + stride;
        double sa = 0, sb = 0, sc = 0, sd = 0;
        SIMD_REDUCE(+ : sa, sb, sc, sd)
        for (int i = 0; i < n; i++) {
            sa += a[i] * x[i];
            sb += b[i] * x[i];
            sc += c[i] * x[i];
            sd += d[i] * x[i];
        }
        out[k] += scale * sa;
        out[k + 1] += scale * sb;
        out[k + 2] += scale * sc;
        out[k + 3] += scale * sd;
    }
    for (; k < n_rows; k++)
        out[k] += scale * dot(n, rows + k * stride, x);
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
