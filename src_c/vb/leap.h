/* Guesses that get sweeps past what they cannot see. Updating one block at a time, they creep along
   the ridge between correlated blocks, and stall where one has taken what belongs to another. */
#ifndef GB_LEAP_H
#define GB_LEAP_H

#include "field.h"

enum { GB_MOST_SWITCHES = 4 };

typedef struct {
    /* Kept current by the sweeps. */
    double *slab_precisions; /* of each block: a typical 1 / v */
    double *balances;        /* each column's residual cross-product just after its update */

    int size, *columns;
    double *factor;
    int switches[GB_MOST_SWITCHES]; /* the most promising blocks to add or drop, ended by 0 */
} gb_leaper;

/* `memory` holds a number a block and a number a column. */
gb_leaper gb_new_leaper(gb_context *context, const gb_model *model, double *memory);

/* Move the means by a Newton step for the blocks that are surely in. Attempts after the first, from
   the same state, also add or drop a block. False if there is no such attempt. */
bool gb_leap(gb_leaper *leaper, gb_field *field, int attempt);

#endif
