/* Worker threads that live as long as one context, so that none is left to trouble a fork. */
#ifndef GB_POOL_H
#define GB_POOL_H

#include "context.h"

typedef void gb_task(void *job, int task);

/* Run the tasks 0 to n_tasks - 1 and wait for them. If threads cannot be had, fewer do the work. */
void gb_parallel(gb_context *context, int n_tasks, gb_task *run, void *job);

void gb_pool_join(gb_context *context);

#endif
