/* Goodnight's (1979) sweep operator for a complex symmetric matrix, in two real halves. */
#ifndef GB_I_PRIOR_TABLEAU_H
#define GB_I_PRIOR_TABLEAU_H

#include "../runtime/context.h"

typedef struct {
    int size;
    double *real, *imaginary; /* the upper triangles of size by size matrices */
    double *pivot_row;        /* work */
} gb_tableau;

void gb_tableau_open(gb_tableau *tableau, gb_context *context, int most_rows);

/* Sweep row k in, or out again. Returns the log of the pivot's squared modulus, by which that of
   the determinant of the rows swept in has changed. */
double gb_sweep(gb_tableau *tableau, int k, bool out);

/* Copy the rows from `first` up to `last`, and the final row, to a tableau of their own. */
void gb_tableau_extract(const gb_tableau *tableau, int first, int last, gb_tableau *part);

#endif
