#include "proto/link/loop.h"

#include <pthread.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "proto/link/pool.h"
#include "proto/link/timer.h"

static uv_loop_t loop;
static uv_prepare_t before_sleep;
static uv_poll_t doorbell; /* not a uv_async_t, for the reason in pool.h */
static int doorbell_fd = -1;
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
    eventfd_write(doorbell_fd, 1);
}

static void read_mailbox(void)
{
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

static void answer_doorbell(uv_poll_t *handle, int status, int events)
{
    eventfd_t rings = 0;

    (void)handle;
    (void)status;
    (void)events;
    eventfd_read(doorbell_fd, &rings);
    read_mailbox();
}

static void prepare_to_sleep(uv_prepare_t *handle)
{
    (void)handle;
    loop_drain();
    timers_arm();
}

void loop_open(void)
{
    uv_loop_init(&loop);
    doorbell_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    uv_poll_init(&loop, &doorbell, doorbell_fd);
    uv_poll_start(&doorbell, UV_READABLE, answer_doorbell);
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

/* The doorbell counts only while the pool has yet to ring it. */
static bool has_work_left(void)
{
    if (pool_is_busy())
        uv_ref((uv_handle_t *)&doorbell);
    else
        uv_unref((uv_handle_t *)&doorbell);
    return uv_loop_alive(&loop);
}

void loop_close(void)
{
    read_mailbox();
    loop_drain();
    timers_close();
    uv_close((uv_handle_t *)&before_sleep, NULL);
    while (has_work_left()) {
        uv_run(&loop, UV_RUN_ONCE);
        loop_drain();
    }
    pool_close();
    uv_close((uv_handle_t *)&doorbell, NULL);
    uv_run(&loop, UV_RUN_DEFAULT);
    close(doorbell_fd);
    uv_loop_close(&loop);
}

uv_loop_t *loop_uv(void)
{
    return &loop;
}
