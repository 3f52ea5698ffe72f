#include "devices/instrument/bulk.h"

#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "proto/link/pool.h"
#include "proto/text/memory.h"

enum {
    HUGE_PAGE = 2 * 1024 * 1024,
    PREPARED_LEAST = 4 * HUGE_PAGE
};

struct pages {
    struct blob *blob;
    char *first;
    size_t count;
};

/* The first byte of the blob that starts a huge page, and how many whole ones follow. */
static char *huge_pages_of(struct blob *blob, size_t *count)
{
    const size_t skipped = HUGE_PAGE - (uintptr_t)blob->bytes % HUGE_PAGE;

    *count = blob->size > skipped ? (blob->size - skipped) / HUGE_PAGE : 0;
    return blob->bytes + (*count > 0 ? skipped : 0);
}

/* In small pages, the faults would take longer than the filling. */
struct blob *bulk_new(size_t size)
{
    struct blob *blob = blob_try_new(size);
    size_t count = 0;
    char *pages = blob ? huge_pages_of(blob, &count) : NULL;

    if (count > 0)
        madvise(pages, count * HUGE_PAGE, MADV_HUGEPAGE);
    return blob;
}

/* On the pool, and from the far end, while the control thread fills the near one. */
static void fault_pages_in(void *owner)
{
    const struct pages *pages = owner;

    for (size_t i = pages->count; i-- > 0;)
        madvise(pages->first + i * HUGE_PAGE, HUGE_PAGE, MADV_POPULATE_WRITE);
}

static void pages_free(void *owner)
{
    struct pages *pages = owner;

    blob_release(pages->blob);
    free(pages);
}

void bulk_prepare(struct blob *blob)
{
    if (blob->size < PREPARED_LEAST)
        return;

    struct pages *pages = memory_new(1, sizeof *pages);
    pages->blob = blob_hold(blob);
    pages->first = huge_pages_of(blob, &pages->count);
    pool_run(fault_pages_in, pages_free, pages);
}
