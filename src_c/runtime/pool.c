#include "pool.h"

#include "os_threads.h"

typedef struct gb_pool {
    gb_mutex mutex;
    gb_condition changed;
    gb_thread *threads;
    gb_thread_setter *const *blas_setters;
    int n_started;
    bool closing;
    gb_task *run;
    void *job;
    int n_tasks, n_taken, n_finished;
} gb_pool;

/* Called with the mutex held. */
static void work(gb_pool *pool)
{
    while (pool->n_taken < pool->n_tasks) {
        int task = pool->n_taken++;
        gb_unlock(&pool->mutex);
        pool->run(pool->job, task);
        gb_lock(&pool->mutex);
        if (++pool->n_finished == pool->n_tasks)
            gb_wake_all(&pool->changed);
    }
}

static GB_THREAD_FUNCTION serve(void *data)
{
    gb_pool *pool = data;
    for (gb_thread_setter *const *set = pool->blas_setters; set && *set; set++)
        (*set)(1);
    gb_lock(&pool->mutex);
    for (work(pool); !pool->closing; work(pool))
        gb_wait(&pool->changed, &pool->mutex);
    gb_unlock(&pool->mutex);
    return 0;
}

static void start(gb_context *context)
{
    gb_pool *pool = GB_NEW(context, gb_pool, 1);
    gb_thread *threads = GB_NEW(context, gb_thread, context->n_threads);
    if (!pool || !threads)
        return;
    *pool = (gb_pool){.mutex = GB_MUTEX_INIT, .changed = GB_CONDITION_INIT, .threads = threads};
    pool->blas_setters = context->blas_setters;
    while (pool->n_started < context->n_threads - 1
           && gb_thread_start(&threads[pool->n_started], serve, pool))
        pool->n_started++;
    context->pool = pool;
}

void gb_parallel(gb_context *context, int n_tasks, gb_task *run, void *job)
{
    if (n_tasks > 1 && context->n_threads > 1 && !context->pool)
        start(context);
    gb_pool *pool = context->pool;
    if (n_tasks <= 1 || !pool) {
        for (int task = 0; task < n_tasks; task++)
            run(job, task);
        return;
    }
    gb_lock(&pool->mutex);
    pool->run = run;
    pool->job = job;
    pool->n_tasks = n_tasks;
    pool->n_taken = pool->n_finished = 0;
    gb_wake_all(&pool->changed);
    work(pool);
    while (pool->n_finished < n_tasks)
        gb_wait(&pool->changed, &pool->mutex);
    gb_unlock(&pool->mutex);
}

void gb_pool_join(gb_context *context)
{
    gb_pool *pool = context->pool;
    if (!pool)
        return;
    gb_lock(&pool->mutex);
    pool->closing = true;
    gb_wake_all(&pool->changed);
    gb_unlock(&pool->mutex);
    for (int i = 0; i < pool->n_started; i++)
        gb_thread_join(pool->threads[i]);
    gb_condition_destroy(&pool->changed);
    gb_mutex_destroy(&pool->mutex);
    context->pool = NULL;
}
