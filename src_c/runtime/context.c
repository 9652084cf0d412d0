#include "context.h"

#include <math.h>
#include <stdlib.h>
#include <time.h>

#include "pool.h"

#ifdef __SANITIZE_ADDRESS__
enum { ALIGNMENT = 8 }; /* padding would hide overruns */
#else
enum { ALIGNMENT = 64 };
#endif
static const double POLL_SECONDS = 0.05;

static double seconds(void)
{
#ifdef TIME_UTC
    struct timespec now;
    timespec_get(&now, TIME_UTC);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
#else
    return (double)clock() / CLOCKS_PER_SEC;
#endif
}

void gb_context_open(gb_context *context, int n_threads, gb_poll *poll, void *listener)
{
    *context = (gb_context){
        .poll = poll, .listener = listener, .last_poll = seconds(), .n_threads = n_threads};
}

gb_status gb_context_close(gb_context *context)
{
    gb_pool_join(context);
    while (context->allocations) {
        void *next = *(void **)context->allocations;
        free(context->allocations);
        context->allocations = next;
    }
    return context->status;
}

void *gb_allocate(gb_context *context, size_t count, size_t size)
{
    const size_t header = sizeof(void *) + ALIGNMENT - 1; /* a link, and room to align */
    char *memory = count <= (PTRDIFF_MAX - header) / size ? calloc(header + count * size, 1) : NULL;
    if (!memory) {
        gb_fail(context, GB_NO_MEMORY);
        return NULL;
    }
    *(void **)memory = context->allocations;
    context->allocations = memory;
    return memory + header - (uintptr_t)(memory + header) % ALIGNMENT;
}

void gb_fail(gb_context *context, gb_status status)
{
    if (context->status == GB_OK)
        context->status = status;
}

bool gb_proceed(gb_context *context)
{
    /* The absolute value keeps polls coming if the clock is set back. */
    if (context->status == GB_OK && context->poll
        && fabs(seconds() - context->last_poll) >= POLL_SECONDS) {
        if (context->poll(context->listener, context->steps_done))
            gb_fail(context, GB_STOPPED);
        context->last_poll = seconds();
    }
    return context->status == GB_OK;
}
