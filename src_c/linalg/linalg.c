#include "linalg.h"

#include <math.h>
#include <string.h>

#include "../kernels/kernels.h"
#include "../runtime/blas.h"

bool gb_cholesky(int n, double *matrix)
{
    /* Below this size the calls within LAPACK cost more than the arithmetic. */
    if (n <= GB_SMALL_MATRIX)
        return gb_kernel->cholesky(n, matrix);
    int info;
    gb_dpotrf("L", &n, matrix, &n, &info);
    return info == 0 && isfinite(matrix[(size_t)n * n - 1]);
}

void gb_solve_transposed(int n, const double *factor, double *x)
{
    gb_kernel->solve_transposed(n, factor, x);
}

void gb_solve(int n, const double *factor, double *x) { gb_kernel->solve(n, factor, x); }

double gb_log_determinant(int n, const double *factor)
{
    double sum = 0;
    for (size_t i = 0; i < (size_t)n; i++)
        sum += log(factor[i * n + i]);
    return 2 * sum;
}

void gb_invert(int n, const double *factor, double *inverse, double *work)
{
    if (n == 0)
        return;
    /* Row i of R^-1 is (e_i - sum over k > i of R_ik times row k) / R_ii. */
    const size_t size = (size_t)n;
    memset(work, 0, size * size * sizeof *work);
    for (size_t i = size; i-- > 0;) {
        double *row = work + i * size;
        const double reciprocal = 1 / factor[i * size + i];
        row[i] = reciprocal;
        gb_kernel->add_rows(n - (int)i - 1, n - (int)i - 1, row + size + i + 1, size, -reciprocal,
                            factor + i * size + i + 1, row + i + 1);
    }
    const double one = 1, zero = 0;
    gb_dgemm("T", "N", &n, &n, &n, &one, work, &n, work, &n, &zero, inverse, &n);
}

void gb_eigen(gb_context *context, int n, double *matrix, double *values, double *work)
{
    int info, n_work = GB_EIGEN_WORK * n;
    gb_dsyev("V", "L", &n, matrix, &n, values, work, &n_work, &info);
    if (info != 0)
        gb_fail(context, GB_NUMERICAL);
}

void gb_quick_eigen(gb_context *context, int n, double *matrix, double *values, double *work)
{
    if (n > GB_SMALL_MATRIX)
        gb_eigen(context, n, matrix, values, work);
    else if (!gb_kernel->eigen(n, matrix, values))
        gb_fail(context, GB_NUMERICAL);
}

void gb_symmetrise(int n, double *matrix)
{
    const size_t size = (size_t)n, tile = 32;
    for (size_t first = 0; first < size; first += tile)
        for (size_t j = first + 1; j < size; j++)
            for (size_t i = first; i < GB_MIN(first + tile, j); i++)
                matrix[j * size + i] = matrix[i * size + j];
}
