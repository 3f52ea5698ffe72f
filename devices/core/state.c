#include "devices/core/state.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "proto/link/loop.h"
#include "proto/link/pool.h"
#include "proto/link/timer.h"
#include "proto/text/log.h"

static const double SOON_SECONDS = 0.04;
static const double RETRY_SECONDS = 1;

struct cached {
    struct state_row row; /* first, so that the tree can compare either */
    struct list_node dirty_node;
};

/* One write on the pool. It has its own copy of the rows. */
struct batch {
    struct state_row *rows;
    size_t count;
    struct list waiters;
    enum store_mode mode;
    struct failure failure;
};

static struct store *store;
static void *entries;
static struct list dirty;
static struct list waiters;
static struct timer soon;
static struct task now;
static struct batch *in_flight;
static bool wanted_again;
static bool failing;

static void flush(void *unused);

static int compare_devices(const void *a, const void *b)
{
    return strcmp(((const struct state_row *)a)->device, ((const struct state_row *)b)->device);
}

static struct cached *find(const char *device, const char *name)
{
    const struct state_row wanted = {.device = (char *)device, .name = (char *)name};
    struct cached *const *found = tfind(&wanted, &entries, state_row_compare);

    return found ? *found : NULL;
}

static void remember(void *unused, const struct state_row *row)
{
    struct cached *entry = memory_new(1, sizeof *entry);

    (void)unused;
    entry->row = state_row_copy(row);
    tsearch(entry, &entries, state_row_compare);
}

int state_open(const char *path, struct failure *failure)
{
    store = store_open(path, failure);
    return store ? store_each(store, remember, NULL, failure) : failure->code;
}

void state_announce_leaving(void)
{
    if (store)
        store_announce_leaving(store);
}

const struct state_row *state_get(const char *device, const char *name)
{
    const struct cached *entry = find(device, name);

    return entry && entry->row.value ? &entry->row : NULL;
}

bool state_has_device(const char *device)
{
    const struct state_row wanted = {.device = (char *)device};

    return tfind(&wanted, &entries, compare_devices) != NULL;
}

bool state_is_pending(const char *device, const char *name)
{
    const struct cached *entry = find(device, name);

    return entry && list_linked(&entry->dirty_node);
}

static void mark_dirty(struct cached *entry)
{
    if (!list_linked(&entry->dirty_node))
        list_append(&dirty, &entry->dirty_node);
}

static void schedule(enum state_urgency urgency)
{
    if (urgency == STATE_NOW)
        loop_defer(&now, flush, NULL);
    else if (!timer_running(&soon))
        timer_start(&soon, SOON_SECONDS, flush, NULL);
}

void state_put(const char *device, const char *name, const char *value, const char *base,
               enum state_urgency urgency)
{
    if (!find(device, name))
        remember(NULL, &(struct state_row){.device = (char *)device, .name = (char *)name});

    struct cached *entry = find(device, name);
    if (!entry || (entry->row.value && strcmp(entry->row.value, value) == 0))
        return;
    if (!entry->row.value && base)
        entry->row.base = text_copy(base);
    free(entry->row.value);
    entry->row.value = text_copy(value);
    mark_dirty(entry);
    schedule(urgency);
}

void state_remove(const struct state_row *row)
{
    struct cached *entry = find(row->device, row->name);

    if (!entry)
        return;
    free(entry->row.value);
    free(entry->row.base);
    entry->row.value = NULL;
    entry->row.base = NULL;
    mark_dirty(entry);
    schedule(STATE_NOW);
}

void state_await(struct state_waiter *waiter, void (*saved)(void *owner, const struct failure *),
                 void *owner)
{
    *waiter = (struct state_waiter){.saved = saved, .owner = owner};
    list_append(&waiters, &waiter->node);
    schedule(STATE_NOW);
}

bool state_is_busy(void)
{
    return in_flight || !list_empty(&waiters);
}

static struct batch *collect_batch(void)
{
    struct batch *batch = memory_new(1, sizeof *batch);

    while (!list_empty(&dirty)) {
        const struct cached *entry = CONTAINER_OF(list_pop(&dirty), struct cached, dirty_node);

        batch->rows = memory_grow(batch->rows, batch->count, sizeof *batch->rows);
        batch->rows[batch->count++] = state_row_copy(&entry->row);
    }
    batch->mode = list_empty(&waiters) ? STORE_QUICK : STORE_DURABLE;
    list_take_all(&batch->waiters, &waiters);
    return batch;
}

static void write_batch(void *owner)
{
    struct batch *batch = owner;

    if (store && batch->count > 0)
        store_write(store, batch->rows, batch->count, batch->mode, &batch->failure);
}

static void retire_batch(struct batch *batch)
{
    const bool failed = batch->failure.code != 0;

    if (failed && !failing)
        log_error("%s", batch->failure.text);
    failing = failed;
    for (size_t i = 0; i < batch->count; i++) {
        struct cached *entry = find(batch->rows[i].device, batch->rows[i].name);

        if (failed && entry)
            mark_dirty(entry);
        state_row_free(&batch->rows[i]);
    }
    while (!list_empty(&batch->waiters)) {
        struct state_waiter *waiter =
            CONTAINER_OF(list_pop(&batch->waiters), struct state_waiter, node);

        waiter->saved(waiter->owner, failed ? &batch->failure : NULL);
    }
    free(batch->rows);
    free(batch);
}

static void batch_written(void *owner)
{
    in_flight = NULL;
    retire_batch(owner);
    if (wanted_again)
        schedule(STATE_NOW);
    else if (failing)
        timer_start(&soon, RETRY_SECONDS, flush, NULL);
}

static void flush(void *unused)
{
    (void)unused;
    timer_stop(&soon);
    wanted_again = in_flight != NULL;
    if (in_flight || (list_empty(&dirty) && list_empty(&waiters)))
        return;
    if (!store) {
        retire_batch(collect_batch());
        return;
    }
    in_flight = collect_batch();
    pool_run(write_batch, batch_written, in_flight);
}

static void free_entry(void *entry)
{
    state_row_free(entry);
    free(entry);
}

void state_close(void)
{
    struct batch *batch = collect_batch();

    batch->mode = STORE_DURABLE;
    write_batch(batch);
    retire_batch(batch);
    timer_stop(&soon);
    loop_cancel(&now);
    dirty = (struct list){0};
    tdestroy(entries, free_entry);
    entries = NULL;
    store_close(store);
    store = NULL;
}
