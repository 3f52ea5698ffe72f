#include "devices/instrument/adjustment.h"

#include <stdlib.h>

#include "devices/core/common.h"
#include "devices/core/permit.h"
#include "devices/instrument/ramp.h"
#include "proto/text/log.h"

static const struct failure CANCELLED = {ECANCELED, "stopped before it was sent"};

/* A write that is one adjustment. */
struct plain_write {
    struct adjustment adjustment;
    struct request *request; /* may be NULL */
};

static struct conversation *conversation_of(const struct adjustment *adjustment)
{
    return &adjustment->item->instrument->conversation;
}

/* By profile too, so that another model is never sent this one's value. The caller frees it. */
static char *remembered_name(const struct item *item)
{
    return text_format("%s:%s", item->instrument->profile->name, file_path(item->files).text);
}

static void remember(const struct adjustment *adjustment)
{
    const struct item *item = adjustment->item;
    char *name = remembered_name(item);
    struct buffer text = {0};

    attribute_render(&item->entry->rows[ROW_MAIN], &adjustment->value, &text);
    state_put(item->instrument->device->name, name, buffer_text(&text), NULL, STATE_NOW);
    buffer_free(&text);
    free(name);
}

/* Ends the job, and returns false, unless the answer could be published. */
static bool take_answer(const struct adjustment *adjustment, struct scpi_text reply)
{
    struct failure failure;
    const int error = item_take_answer(adjustment->item, reply, &failure);

    if (error == EBADMSG)
        conversation_reject(conversation_of(adjustment), reply);
    else if (error)
        conversation_finish(conversation_of(adjustment), &failure);
    return !error;
}

static void take_readback(void *owner, struct scpi_text reply)
{
    if (take_answer(owner, reply))
        conversation_finish(conversation_of(owner), NULL);
}

static void read_back(void *owner)
{
    const struct adjustment *adjustment = owner;
    const struct item *item = adjustment->item;

    if (item->entry->remembered)
        remember(adjustment);
    if (*item->query && item_is_listed(item) && !*item->condition)
        conversation_ask(conversation_of(adjustment), item->query, item->entry->timeout,
                         take_readback);
    else
        conversation_finish(conversation_of(adjustment), NULL);
}

/* `present` is the answer to the item's query, whose other fields the command may repeat. */
static int compose(const struct adjustment *adjustment, struct scpi_text present,
                   struct buffer *command, struct failure *failure)
{
    const struct item *item = adjustment->item;
    struct scpi_text fields[PROFILE_FIELDS_MAX];
    const size_t count = scpi_split(scpi_without_header(present), ",;", fields, COUNT_OF(fields));
    struct filling filling = item->filling;
    struct buffer value = {0};
    int error = item_add_value(item, &adjustment->value, &value, failure);

    filling.value = buffer_text(&value);
    filling.fields = fields;
    filling.field_count = count < COUNT_OF(fields) ? count : COUNT_OF(fields);
    if (!error && template_fill(item->entry->write, &filling, command, failure))
        error = fail(failure, EIO, "%s gives too few fields", item->query);
    buffer_free(&value);
    return error;
}

static void send_command(struct adjustment *adjustment, struct scpi_text present)
{
    const struct entry *entry = adjustment->item->entry;
    struct instrument *instrument = adjustment->item->instrument;
    struct buffer command = {0};
    struct failure failure = CANCELLED;

    if (adjustment->choose)
        adjustment->choose(adjustment->owner);
    if (adjustment->cancelled || instrument_check_on(instrument, &failure) ||
        permit_check(instrument->device, &failure) ||
        compose(adjustment, present, &command, &failure)) {
        conversation_finish(&instrument->conversation, &failure);
    } else {
        /* One setting can change any other, as a range does the autorange. */
        items_expire(instrument);
        conversation_tell(&instrument->conversation, command.data, entry->timeout, entry->delay,
                          read_back);
    }
    buffer_free(&command);
}

static void take_present(void *owner, struct scpi_text reply)
{
    if (take_answer(owner, reply))
        send_command(owner, reply);
}

static void read_if_needed(void *owner)
{
    struct adjustment *adjustment = owner;
    const struct item *item = adjustment->item;

    if (adjustment->reads_first || template_has_fields(item->entry->write))
        conversation_ask(conversation_of(adjustment), item->query, item->entry->timeout,
                         take_present);
    else
        send_command(adjustment, scpi_text_of(""));
}

static void begin(void *owner)
{
    conversation_clear_errors(conversation_of(owner), read_if_needed);
}

static void end(void *owner, const struct failure *failure)
{
    const struct adjustment *adjustment = owner;

    adjustment->item->instrument->adjustments--;
    adjustment->ended(adjustment->owner, failure);
}

void adjustment_submit(struct adjustment *adjustment)
{
    adjustment->job = (struct job){.begin = begin, .end = end, .owner = adjustment};
    adjustment->item->instrument->adjustments++;
    conversation_submit(conversation_of(adjustment), &adjustment->job);
}

void adjustment_cancel(struct adjustment *adjustment)
{
    adjustment->cancelled = true;
    if (conversation_withdraw(conversation_of(adjustment), &adjustment->job))
        end(adjustment, &CANCELLED);
}

void adjustment_answer(const struct item *item, struct request *request,
                       const struct failure *failure)
{
    struct device *device = item->instrument->device;

    if (request) {
        request_finish(request, failure);
    } else if (failure && failure->code != ECANCELED) {
        log_warning("%s/%s: %s", device->name, file_path(item->files).text, failure->text);
        device_report(device, failure);
    }
}

static void end_plain_write(void *owner, const struct failure *failure)
{
    struct plain_write *write = owner;

    adjustment_answer(write->adjustment.item, write->request, failure);
    value_release(&write->adjustment.value);
    free(write);
}

static void cancel_plain_write(void *parker, struct request *request)
{
    struct plain_write *write = parker;

    (void)request;
    write->request = NULL;
    adjustment_cancel(&write->adjustment);
}

static void start_write(struct item *item, const struct value *value, struct request *request)
{
    if (ramp_is_needed(item)) {
        ramp_to(item, value->number, request);
        return;
    }

    struct plain_write *write = memory_new(1, sizeof *write);
    write->request = request;
    write->adjustment = (struct adjustment){
        .item = item, .value = value_copy(value), .ended = end_plain_write, .owner = write};
    adjustment_submit(&write->adjustment);
    if (request)
        request_park(request, NULL, cancel_plain_write, write);
}

int adjustment_write(void *owner, struct request *request)
{
    struct item *item = owner;
    const struct instrument *instrument = item->instrument;

    if (instrument_check_on(instrument, &request->failure) ||
        permit_check(instrument->device, &request->failure) ||
        conversation_check_room(&instrument->conversation, &request->failure))
        return request->failure.code;
    start_write(item, &request->value, request);
    return REQUEST_PARKED;
}

static void recall(struct item *item)
{
    const struct measure measure = device_measure(item->instrument->device);
    char *name = remembered_name(item);
    const struct state_row *row = state_get(item->instrument->device->name, name);
    struct failure failure;
    struct value value;

    free(name);
    if (!row)
        return;
    if (attribute_parse(&item->entry->rows[ROW_MAIN], &measure, row->value, &value, &failure)) {
        failure_about(&failure, "the remembered value was not written");
        adjustment_answer(item, NULL, &failure);
        return;
    }
    start_write(item, &value, NULL);
    value_release(&value);
}

void adjustments_recall(struct instrument *instrument)
{
    LIST_EACH (node, &instrument->items) {
        if (item_of(node)->entry->remembered)
            recall(item_of(node));
    }
}
