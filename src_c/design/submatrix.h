/* Some entries of the cross-products, found from the rows without forming the rest. */
#ifndef GB_SUBMATRIX_H
#define GB_SUBMATRIX_H

#include "rows.h"

typedef struct {
    int n;
    const int *columns;
} gb_selection;

static inline bool gb_is_same(gb_selection a, gb_selection b)
{
    return a.columns == b.columns && a.n == b.n;
}

/* Working memory for gb_find_submatrix. */
double *gb_new_submatrix_tiles(gb_context *context);

/* out = C[:, left]' W C[:, right]. NULL weights are all 1. If the selections are the same,
   half the work is saved. */
void gb_find_submatrix(const gb_products *products, const double *weights, gb_selection left,
                       gb_selection right, double *tiles, double *out);

#endif
