/* Dense symmetric linear algebra, on row-major square matrices. */
#ifndef GB_LINALG_H
#define GB_LINALG_H

#include "../runtime/context.h"

/* Overwrite the upper triangle of A with R, where A = R'R. False if A is not positive definite. */
bool gb_cholesky(int n, double *matrix);

/* x <- R^-T x, and x <- R^-1 x. The two in turn solve A x = b. */
void gb_solve_transposed(int n, const double *factor, double *x);
void gb_solve(int n, const double *factor, double *x);

/* log det A. */
double gb_log_determinant(int n, const double *factor);

/* All of A^-1. `work` holds n * n. */
void gb_invert(int n, const double *factor, double *inverse, double *work);

/* Replace the rows of a symmetric matrix by its eigenvectors, the smallest eigenvalue first.
   `work` holds GB_EIGEN_WORK * n. */
enum { GB_EIGEN_WORK = 4 };
void gb_eigen(gb_context *context, int n, double *matrix, double *values, double *work);

/* The same, reading both triangles. It is quicker for a small matrix, and gives other signs. */
void gb_quick_eigen(gb_context *context, int n, double *matrix, double *values, double *work);

/* Copy the upper triangle to the lower. */
void gb_symmetrise(int n, double *matrix);

#endif
