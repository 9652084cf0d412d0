/* The Demmler-Reinsch basis of one predictor. docs/curves.md gives the construction. */
#ifndef GB_BASIS_H
#define GB_BASIS_H

#include "../runtime/context.h"

/* Cell c lies between knots c - 1 and c, so n_knots knots make n_knots + 1 cells. On it, column k
   is the sum over p of cubics[k][c][p] t^p, with t = (x - origins[c]) / widths[c]. */
typedef struct {
    int n_knots; /* the two boundary knots included */
    int n_basis; /* at most n_knots; lowered to the number of columns that the data support */
    double *knots, *origins, *widths, *cubics;
    double *weights; /* the columns' squared norms */
    bool published;  /* keep LAPACK's signs, on which the chains of earlier releases depend */
} gb_basis;

/* Fill in a basis whose sizes and arrays are set. The boundary knots lie `margin` times the range
   beyond the data, and the others at quantiles of the distinct values. */
void gb_build_basis(gb_context *context, ptrdiff_t n, const double *sorted, double margin,
                    gb_basis *basis);

#endif
