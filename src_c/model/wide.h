/* The fitted values of a wide design, through which a block's products with all the others cost
   one pass over its own rows. The tables of a block's columns must follow one another. */
#ifndef GB_WIDE_H
#define GB_WIDE_H

#include "memo.h"
#include "model.h"

typedef struct {
    gb_products products;
    const double *weights; /* NULL if all are 1 */
    double *values;        /* W C theta */
    const double **lines;  /* by column: its values if it is a line of its own, else NULL */
    double *table, *change, *tiles; /* scratch */
    gb_memo *memo;                  /* optional, and only if the weights never change */
} gb_fitted;

/* Starts from theta = 0. NULL if memory is short. */
gb_fitted *gb_new_fitted(gb_context *context, const gb_model *model);

/* Both take a run of columns within one block. The first adds `step` to their coefficients, and
   the second finds their entries of C'W C theta. */
void gb_move_fitted(gb_fitted *fitted, gb_selection run, const double *step);
void gb_cross_fitted(gb_fitted *fitted, gb_selection run, double *out);

/* theta'C'W C theta */
double gb_fitted_squares(const gb_fitted *fitted);

/* out = C[:, left]' W C[:, right] */
void gb_find_entries(gb_fitted *fitted, gb_selection left, gb_selection right, double *out);

#endif
