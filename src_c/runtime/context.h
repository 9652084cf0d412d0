/* What every long computation carries: its memory, its first error and a way to be stopped. */
#ifndef GB_CONTEXT_H
#define GB_CONTEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum {
    GB_OK = 0,
    GB_NO_MEMORY,
    GB_STOPPED,   /* the poll function asked for it */
    GB_NUMERICAL, /* LAPACK reported a failure */
} gb_status;

/* Told how many steps are done, some twenty times a second. Non-zero stops the computation. */
typedef int gb_poll(void *listener, int64_t steps_done);

/* Sets the number of threads that BLAS may use when called from this one. */
typedef void gb_thread_setter(int n_threads);

typedef struct gb_context {
    gb_status status; /* the first error; it is never cleared */
    int64_t steps_done;
    gb_poll *poll;
    void *listener;
    double last_poll;
    void *allocations;
    int n_threads;
    gb_thread_setter *const *blas_setters; /* for each new worker; NULL, or ending with NULL */
    struct gb_pool *pool;
} gb_context;

/* `poll` may be NULL. */
void gb_context_open(gb_context *context, int n_threads, gb_poll *poll, void *listener);

/* Free all memory, join all threads and return the status. */
gb_status gb_context_close(gb_context *context);

/* Zeroed memory on a cache line, owned by the context. A failure returns NULL and sets the
   status, so one check after a series of allocations covers them all. */
void *gb_allocate(gb_context *context, size_t count, size_t size);
#define GB_NEW(context, type, count) ((type *)gb_allocate(context, (size_t)(count), sizeof(type)))

void gb_fail(gb_context *context, gb_status status);

/* Poll if it is time to, and say whether the computation should go on. */
bool gb_proceed(gb_context *context);

#define GB_MIN(a, b) ((a) < (b) ? (a) : (b))
#define GB_MAX(a, b) ((a) > (b) ? (a) : (b))

#endif
