#include "proto/link/loop.h"

#include <pthread.h>
#include <stdlib.h>

#include "proto/link/timer.h"

struct offload {
    uv_work_t request;
    void (*work)(void *owner);
    void (*done)(void *owner);
    void *owner;
};

static uv_loop_t loop;
static uv_prepare_t before_sleep;
static uv_async_t doorbell;
static struct list deferred;
static struct list deferred_last;
static struct list mailbox;
static pthread_mutex_t mailbox_lock = PTHREAD_MUTEX_INITIALIZER;

static void enqueue(struct list *queue, struct task *task, void (*run)(void *), void *owner)
{
    if (list_linked(&task->node))
        return;
    task->run = run;
    task->owner = owner;
    list_append(queue, &task->node);
}

void loop_defer(struct task *task, void (*run)(void *owner), void *owner)
{
    enqueue(&deferred, task, run, owner);
}

void loop_defer_first(struct task *task, void (*run)(void *owner), void *owner)
{
    loop_defer(task, run, owner);
    list_remove(&task->node);
    list_prepend(&deferred, &task->node);
}

void loop_defer_last(struct task *task, void (*run)(void *owner), void *owner)
{
    enqueue(&deferred_last, task, run, owner);
}

void loop_cancel(struct task *task)
{
    list_remove(&task->node);
}

void loop_drain(void)
{
    for (;;) {
        struct list_node *node = list_pop(list_empty(&deferred) ? &deferred_last : &deferred);

        if (!node)
            return;

        const struct task *task = CONTAINER_OF(node, struct task, node);
        task->run(task->owner);
    }
}

void loop_post(struct task *task, void (*run)(void *owner), void *owner)
{
    pthread_mutex_lock(&mailbox_lock);
    enqueue(&mailbox, task, run, owner);
    pthread_mutex_unlock(&mailbox_lock);
    uv_async_send(&doorbell);
}

static void read_mailbox(uv_async_t *handle)
{
    (void)handle;
    for (;;) {
        pthread_mutex_lock(&mailbox_lock);
        struct list_node *node = list_pop(&mailbox);
        const struct task task = node ? *CONTAINER_OF(node, struct task, node) : (struct task){0};
        pthread_mutex_unlock(&mailbox_lock);

        if (!task.run)
            return;
        task.run(task.owner);
    }
}

static void prepare_to_sleep(uv_prepare_t *handle)
{
    (void)handle;
    loop_drain();
    timers_arm();
}

void loop_open(void)
{
    /* Several slow name look-ups or serial opens must not hold up saving the state. */
    setenv("UV_THREADPOOL_SIZE", "16", 0);
    uv_loop_init(&loop);
    uv_async_init(&loop, &doorbell, read_mailbox);
    uv_prepare_init(&loop, &before_sleep);
    uv_prepare_start(&before_sleep, prepare_to_sleep);
    timers_open();
}

void loop_run(void)
{
    uv_run(&loop, UV_RUN_DEFAULT);
}

void loop_stop(void)
{
    uv_stop(&loop);
}

void loop_close(void)
{
    /* The front thread has ended, so the mailbox needs no lock. */
    do {
        read_mailbox(&doorbell);
        loop_drain();
    } while (!list_empty(&mailbox));
    timers_close();
    uv_close((uv_handle_t *)&before_sleep, NULL);
    uv_close((uv_handle_t *)&doorbell, NULL);
    while (uv_loop_alive(&loop)) {
        uv_run(&loop, UV_RUN_DEFAULT);
        loop_drain();
    }
    uv_loop_close(&loop);
}

uv_loop_t *loop_uv(void)
{
    return &loop;
}

static void run_offloaded(uv_work_t *request)
{
    const struct offload *offload = request->data;

    offload->work(offload->owner);
}

static void finish_offloaded(uv_work_t *request, int status)
{
    struct offload *offload = request->data;

    (void)status;
    if (offload->done)
        offload->done(offload->owner);
    free(offload);
}

void loop_offload(void (*work)(void *owner), void (*done)(void *owner), void *owner)
{
    struct offload *offload = memory_new(1, sizeof *offload);

    *offload =
        (struct offload){.request.data = offload, .work = work, .done = done, .owner = owner};
    uv_queue_work(&loop, &offload->request, run_offloaded, finish_offloaded);
}
