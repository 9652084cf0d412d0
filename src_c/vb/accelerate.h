/* Try the factors' joint steps, and undo those that do not raise the bound. */
#ifndef GB_VB_ACCELERATE_H
#define GB_VB_ACCELERATE_H

#include "ascent.h"

typedef struct {
    double *coefficients, *residual_cross, *group_residual, *fitted, *memory;
    double precision;
} gb_snapshot;
gb_snapshot gb_new_snapshot(const gb_ascent *ascent);
void gb_save(const gb_ascent *ascent, gb_snapshot *snapshot);
void gb_restore(gb_ascent *ascent, const gb_snapshot *snapshot);

/* One step of `iterate`, which returns the bound. It starts from a joint step if that ends above
   `bound`, trying the first now and then, and all of them if the sweeps have stalled. */
typedef double gb_iteration(gb_ascent *ascent, void *data);
double gb_accelerate(gb_ascent *ascent, gb_iteration *iterate, void *data, int count, bool stalled,
                     double bound, gb_snapshot *snapshot);

#endif
