/* Guesses that get sweeps past what they cannot see. Updating one block at a time, they creep along
   the ridge between correlated blocks, and stall where one has taken what belongs to another. */
#ifndef GB_VB_JOINT_STEP_H
#define GB_VB_JOINT_STEP_H

#include "ascent.h"

enum { GB_MOST_SWITCHES = 4 };

typedef struct {
    /* Kept current by the sweeps. */
    double *slab_precisions; /* of each block: a typical 1 / v */
    double *last_residuals;  /* each column's residual cross-product just after its update */

    int size, *columns;
    bool *is_added; /* by this attempt */
    double *factor, *ridge, *solution;
    int *candidates, *leading;     /* the blocks that might be added, and their leading columns */
    double *priorities, *overlaps; /* of those blocks, and those columns' products with the rest */
    int switches[GB_MOST_SWITCHES + 1]; /* the most promising to add or drop, ended by 0 */
} gb_stepper;

/* `memory` holds a number a block and a number a column. */
gb_stepper gb_new_stepper(gb_context *context, const gb_model *model, double *memory);

/* To be called just after each block's update. */
void gb_note_update(gb_stepper *stepper, gb_ascent *ascent, int block);

/* Move the means by a Newton step for the blocks that are surely in. Attempts after the first, from
   the same state, also add or drop a block. False if there is no such attempt. */
bool gb_joint_step(gb_stepper *stepper, gb_ascent *ascent, int attempt);

#endif
