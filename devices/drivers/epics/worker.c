#include "devices/drivers/epics/worker.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "devices/core/device.h"
#include "proto/epics/ca.h"
#include "proto/text/log.h"
#include "proto/text/words.h"

/* libca waits far longer than this for a silent IOC to acknowledge the end. */
enum {
    FAREWELL_SECONDS = 2
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t stirred = PTHREAD_COND_INITIALIZER;
static struct list tasks;
static bool leaving;
static bool given_up;

/* For the control thread. */
static pthread_t thread;
static bool is_running;
static size_t holders;

/* For the worker. */
static bool has_context;
static void (*exception_handler)(struct libca_exception);

static int log_message(const char *format, va_list arguments)
{
    char text[FAILURE_TEXT_MAX];
    const int length = vsnprintf(text, sizeof text, format, arguments);
    char *line = text_trim(text);

    text_make_printable(line);
    if (*line)
        log_info("libca: %s", line);
    return length;
}

/* Waits for a task, unless `patient` is false. Its `run` is NULL if there is none. */
static struct task next_task(bool patient)
{
    pthread_mutex_lock(&lock);
    while (patient && list_empty(&tasks) && !leaving)
        pthread_cond_wait(&stirred, &lock);

    struct list_node *node = list_pop(&tasks);
    const struct task task = node ? *CONTAINER_OF(node, struct task, node) : (struct task){0};
    pthread_mutex_unlock(&lock);
    return task;
}

static void open_context(void *task)
{
    free(task);
    has_context = true;
    if (libca.context_create(LIBCA_PREEMPTIVE) != CA_OK)
        log_error("libca could not make a context, so no PV will connect");
    libca.add_exception_event(exception_handler, NULL);
    libca.replace_printf_handler(log_message);
}

static void close_context(void *task)
{
    free(task);
    has_context = false;
    libca.flush_io();
    libca.context_destroy();
}

static void *work(void *unused)
{
    for (struct task task = next_task(true); task.run; task = next_task(true)) {
        for (; task.run; task = next_task(false))
            task.run(task.owner);
        if (has_context)
            libca.flush_io();
    }
    return unused;
}

/* Several of these can be waiting, behind a context that is slow to close. */
static void submit_once(void (*run)(void *task))
{
    struct task *task = memory_new(1, sizeof *task);

    worker_submit(task, run, task);
}

/* At the end of the mount: lets it finish its tasks, and waits a moment for that. */
static void end_thread(void *unused)
{
    struct timespec deadline;

    (void)unused;
    pthread_mutex_lock(&lock);
    leaving = true;
    pthread_cond_signal(&stirred);
    pthread_mutex_unlock(&lock);
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += FAREWELL_SECONDS;
    if (pthread_timedjoin_np(thread, NULL, &deadline) == 0)
        return;
    pthread_detach(thread);
    pthread_mutex_lock(&lock);
    given_up = true;
    pthread_mutex_unlock(&lock);
}

/* The thread lasts as long as system/, so that a reload never waits for an IOC. */
static int start_thread(struct failure *failure)
{
    static const struct part_type PART = {.destroy = end_thread};

    if (libca_load(failure))
        return failure->code;

    const int error = pthread_create(&thread, NULL, work, NULL);
    if (error)
        return fail(failure, error, "cannot start a thread for libca: %s", strerror(error));
    is_running = true;
    part_add(system_device(), NULL, &PART, NULL);
    return 0;
}

int worker_hold(void (*on_exception)(struct libca_exception), struct failure *failure)
{
    if (!is_running) {
        exception_handler = on_exception;
        if (start_thread(failure))
            return failure->code;
    }
    if (holders++ == 0)
        submit_once(open_context);
    return 0;
}

void worker_release(void)
{
    if (--holders == 0)
        submit_once(close_context);
}

void worker_submit(struct task *task, void (*run)(void *owner), void *owner)
{
    pthread_mutex_lock(&lock);
    task->run = run;
    task->owner = owner;
    list_append(&tasks, &task->node);
    pthread_cond_signal(&stirred);
    pthread_mutex_unlock(&lock);
}

void worker_post(struct task *task, void (*run)(void *owner), void *owner)
{
    pthread_mutex_lock(&lock);
    if (!given_up)
        loop_post(task, run, owner);
    pthread_mutex_unlock(&lock);
}
