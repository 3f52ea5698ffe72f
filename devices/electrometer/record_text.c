#include "devices/electrometer/record_text.h"

#include <stdlib.h>

#include "devices/core/activity.h"
#include "proto/link/pool.h"
#include "proto/npy.h"

struct conversion {
    struct record_text *owner; /* NULL once that has closed */
    struct blob *record;
    size_t columns;
    struct blob *text;
};

static void convert(void *owner)
{
    struct conversion *conversion = owner;
    const double *numbers = (const void *)(conversion->record->bytes + NPY_HEADER_SIZE);
    const size_t count = (conversion->record->size - NPY_HEADER_SIZE) / sizeof *numbers;
    struct buffer lines = {0};

    for (size_t i = 0; i < count; i += conversion->columns) {
        buffer_add_numbers(&lines, numbers + i, conversion->columns);
        buffer_add_char(&lines, '\n');
    }
    conversion->text = blob_new(buffer_text(&lines), lines.length);
    buffer_free(&lines);
}

static void begin_conversion(struct record_text *self);

static void serve_readers(struct record_text *self, const struct conversion *conversion)
{
    self->conversion = NULL;
    if (conversion->record != self->record) {
        begin_conversion(self);
        return;
    }
    self->text = blob_hold(conversion->text);
    LIST_EACH (node, &self->readers)
        request_of(node)->bulk = blob_hold(self->text);
    requests_finish(&self->readers, NULL);
}

static void converted(void *owner)
{
    struct conversion *conversion = owner;

    if (conversion->owner)
        serve_readers(conversion->owner, conversion);
    blob_release(conversion->record);
    blob_release(conversion->text);
    free(conversion);
}

static void begin_conversion(struct record_text *self)
{
    self->conversion = memory_new(1, sizeof *self->conversion);
    *self->conversion = (struct conversion){
        .owner = self, .record = blob_hold(self->record), .columns = self->columns};
    pool_run(convert, converted, self->conversion);
}

void record_text_set(struct record_text *self, struct blob *record, size_t columns)
{
    blob_release(self->record);
    blob_release(self->text);
    self->record = blob_hold(record);
    self->columns = columns;
    self->text = NULL;
}

int record_text_read(struct record_text *self, struct request *request)
{
    if (self->text) {
        request->bulk = blob_hold(self->text);
        return 0;
    }
    if (!self->conversion)
        begin_conversion(self);
    return request_park(request, &self->readers, NULL, NULL);
}

void record_text_close(struct record_text *self)
{
    if (self->conversion)
        self->conversion->owner = NULL;
    requests_finish(&self->readers, &HALT_ON_REQUEST.cause);
    record_text_set(self, NULL, 0);
}
