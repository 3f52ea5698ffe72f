#include "proto/link/pool.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "proto/link/loop.h"
#include "proto/text/log.h"

enum {
    THREADS_MAX = 16
};

struct work {
    struct list_node node;
    struct pool *pool;
    void (*run)(void *owner);
    void (*done)(void *owner);
    void *owner;
    struct task finishing;
};

/* Threads are started as they are needed, and stay. */
struct pool {
    pthread_mutex_t lock;
    pthread_cond_t stirred;
    struct list waiting;
    bool closing;

    /* The control thread's. */
    pthread_t threads[THREADS_MAX];
    size_t thread_count;
    size_t unfinished;
};

static struct pool general = {PTHREAD_MUTEX_INITIALIZER, .stirred = PTHREAD_COND_INITIALIZER};
static struct pool lookups = {PTHREAD_MUTEX_INITIALIZER, .stirred = PTHREAD_COND_INITIALIZER};

static void finish(void *owner)
{
    struct work *work = owner;

    work->pool->unfinished--;
    if (work->done)
        work->done(work->owner);
    free(work);
}

/* NULL once the pool closes. */
static struct work *await_work(struct pool *pool)
{
    pthread_mutex_lock(&pool->lock);
    while (list_empty(&pool->waiting) && !pool->closing)
        pthread_cond_wait(&pool->stirred, &pool->lock);

    struct list_node *node = list_pop(&pool->waiting);
    pthread_mutex_unlock(&pool->lock);
    return node ? CONTAINER_OF(node, struct work, node) : NULL;
}

static void *serve(void *pool)
{
    for (struct work *work = await_work(pool); work; work = await_work(pool)) {
        work->run(work->owner);
        loop_post(&work->finishing, finish, work);
    }
    return NULL;
}

/* If one cannot be started, those that there are do the work. */
static void add_thread(struct pool *pool)
{
    const int error = pthread_create(&pool->threads[pool->thread_count], NULL, serve, pool);

    if (error == 0) {
        pool->thread_count++;
        return;
    }
    log_error("cannot start a thread: %s", strerror(error));
    if (pool->thread_count == 0)
        abort();
}

static void submit(struct pool *pool, void (*run)(void *), void (*done)(void *), void *owner)
{
    struct work *work = memory_new(1, sizeof *work);

    *work = (struct work){.pool = pool, .run = run, .done = done, .owner = owner};
    if (++pool->unfinished > pool->thread_count && pool->thread_count < THREADS_MAX)
        add_thread(pool);
    pthread_mutex_lock(&pool->lock);
    list_append(&pool->waiting, &work->node);
    pthread_mutex_unlock(&pool->lock);
    pthread_cond_signal(&pool->stirred);
}

void pool_run(void (*work)(void *owner), void (*done)(void *owner), void *owner)
{
    submit(&general, work, done, owner);
}

void pool_run_lookup(void (*work)(void *owner), void (*done)(void *owner), void *owner)
{
    submit(&lookups, work, done, owner);
}

bool pool_is_busy(void)
{
    return general.unfinished > 0 || lookups.unfinished > 0;
}

static void end_threads(struct pool *pool)
{
    pthread_mutex_lock(&pool->lock);
    pool->closing = true;
    pthread_mutex_unlock(&pool->lock);
    pthread_cond_broadcast(&pool->stirred);
    while (pool->thread_count > 0)
        pthread_join(pool->threads[--pool->thread_count], NULL);
}

void pool_close(void)
{
    end_threads(&general);
    end_threads(&lookups);
}
