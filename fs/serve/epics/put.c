#include "fs/serve/epics/put.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "devices/core/access.h"
#include "fs/serve/errand.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

struct put {
    struct list_node node;
    struct channel *channel; /* NULL once it has gone */
    struct ca_header header;
    struct pv pv;
    struct caller caller;
    struct list steps; /* not yet begun */
    unsigned unanswered;
    struct failure failure;
    bool is_running;
    bool expects_halt;
};

static void step_done(void *owner, const struct failure *failure);

const struct pv *put_pv(const struct put *put)
{
    return &put->pv;
}

int put_text(struct put *put, const char *path, const char *text, struct failure *failure)
{
    struct file *file = device_file(put->pv.device, path);

    if (!file)
        return fail(failure, ENOTSUP, "%s has no file %s", put->pv.device->name, path);
    steps_add(&put->steps, file, text);
    return 0;
}

int put_number(struct put *put, const char *path, double number, struct failure *failure)
{
    return put_text(put, path, number_format(number).text, failure);
}

void put_await_rest(struct put *put)
{
    struct file *wait = device_file(put->pv.device, "wait");

    if (wait)
        steps_add(&put->steps, wait, NULL);
}

void put_run(struct put *put)
{
    struct record *record = put->pv.record;

    if (record->running)
        return;
    put->is_running = true;
    record->running = put->pv.field;
    record->violated_limit = false;
}

void put_expect_halt(struct put *put)
{
    put->expects_halt = true;
}

int put_check_access(const struct put *put, struct failure *failure)
{
    return access_check(&put->caller, pv_target(&put->pv), ATTR_WRITE, failure);
}

static void detach(struct put *put)
{
    put->channel->circuit->request_count--;
    put->channel = NULL;
    list_remove(&put->node);
}

void puts_abandon(struct channel *channel)
{
    LIST_EACH (node, &channel->puts)
        detach(CONTAINER_OF(node, struct put, node));
}

static void reply(struct channel *channel, struct ca_header header, enum ca_status status,
                  const char *text)
{
    if (header.command == CA_WRITE_NOTIFY) {
        header.p1 = status;
        ca_add(circuit_output(channel->circuit), header, NULL, 0);
    } else if (status != CA_OK) {
        channel_send_error(channel, &header, status, text);
    }
}

static enum ca_status status_of(const struct put *put)
{
    const int code = put->failure.code;

    if (code == 0 || (code == ECANCELED && put->expects_halt))
        return CA_OK;
    return code == EACCES || code == EPERM ? CA_NO_WRITE_ACCESS : CA_WRITE_FAILED;
}

/* Subscribers hear why it ended, then that it has, and only then is the writer answered. */
static void finish(struct put *put)
{
    struct record *record = put->pv.record;

    if (put->is_running) {
        record->violated_limit = put->failure.code == ERANGE;
        record_stir(record);
        record->running = NULL;
        record_stir(record);
    }
    if (put->channel) {
        reply(put->channel, put->header, status_of(put), put->failure.text);
        detach(put);
    }
    steps_clear(&put->steps);
    record_release(record);
    free(put);
}

/* A step that has succeeded at once need not be on disk before the next: nothing may overtake. */
static void advance(struct put *put)
{
    while (!put->failure.code && !list_empty(&put->steps)) {
        const struct errand *errand = steps_begin_next(&put->steps, &put->caller, step_done, put);

        put->unanswered++;
        if (!errand_took_effect(errand))
            return;
    }
    if (put->unanswered == 0)
        finish(put);
}

static void step_done(void *owner, const struct failure *failure)
{
    struct put *put = owner;

    if (failure && !put->failure.code)
        put->failure = *failure;
    if (--put->unanswered == 0)
        advance(put);
}

static void add_number(const struct pv *pv, double number, struct buffer *text)
{
    const struct attribute *attribute = file_attribute(pv_target(pv));
    const struct value value = value_of_number(number);

    /* Only the infinity that `none` stands for may become that word. */
    if (isinf(number) ? number == attribute->initial : !pv->field)
        attribute_render(attribute, &value, text);
    else
        buffer_add_text(text, number_format(number).text);
}

/* What was written, as one would write it to a file. */
static void add_text(const struct pv *pv, const struct dbr_data *data, struct buffer *text)
{
    const bool takes_text = pv->as_characters || pv_type(pv) == DBR_STRING;

    if (data->type == DBR_CHAR && takes_text) {
        buffer_add(text, data->bytes, strnlen((const char *)data->bytes, data->count));
        return;
    }
    for (size_t i = 0; i < data->count && text->length <= ATTRIBUTE_TEXT_MAX; i++) {
        if (i > 0)
            buffer_add_char(text, ' ');
        if (data->type == DBR_STRING)
            buffer_add_text(text, dbr_string(data, i).text);
        else
            add_number(pv, dbr_number(data, i), text);
    }
}

/* An enum may be written as its label or as its index. */
static bool parse_enum(const char *const *labels, const char *text, long *index)
{
    long count = 0;

    for (; labels[count]; count++) {
        if (strcasecmp(labels[count], text) == 0) {
            *index = count;
            return true;
        }
    }
    return number_parse_whole(text, 0, count - 1, index);
}

static int plan_field(struct put *put, const char *text, struct failure *failure)
{
    const struct field *field = put->pv.field;
    double number = 0;
    long index = 0;

    if (field->labels ? !parse_enum(field->labels, text, &index) : !number_parse(text, &number))
        return fail(failure, EINVAL, "%s cannot be '%.40s'", field->name, text);
    return field->put(put, field->labels ? (double)index : number, failure);
}

/* These return once the hardware has accepted, but a put-callback is to last until the end. */
static bool only_starts(const struct file *file)
{
    static const char *const NAMES[] = {"move", "movenow", "start"};

    for (size_t i = 0; i < COUNT_OF(NAMES); i++) {
        if (strcmp(file_path(file).text, NAMES[i]) == 0)
            return true;
    }
    return false;
}

static int plan(struct put *put, struct file *target, const char *text, struct failure *failure)
{
    const char *const *labels = pv_labels(&put->pv);
    long index = 0;

    if (!file_flag(&put->channel->circuit->server->files[EPICS_WRITE]))
        return fail(failure, EACCES, "this door is read-only: it lacks write = yes");
    if (put->pv.field && put->pv.field->put)
        return plan_field(put, text, failure);
    if (file_attribute(target)->type == TYPE_CHOICE && labels && parse_enum(labels, text, &index))
        text = labels[index];
    steps_add(&put->steps, target, text);
    if (put->header.command == CA_WRITE_NOTIFY && only_starts(target))
        put_await_rest(put);
    return 0;
}

static struct put *new_put(struct channel *channel, const struct ca_header *header)
{
    struct put *put = memory_new(1, sizeof *put);

    put->channel = channel;
    put->header = *header;
    put->pv = channel->pv;
    put->caller = channel->circuit->session->caller;
    put->pv.record->references++;
    list_append(&channel->puts, &put->node);
    channel->circuit->request_count++;
    channel->circuit->yielding = true;
    return put;
}

static enum ca_status check(const struct channel *channel, const struct dbr_data *data)
{
    const struct file *target = pv_target(&channel->pv);

    if (data->type >= DBR_BASE_COUNT)
        return CA_BAD_TYPE;
    if (data->count == 0 || !dbr_is_whole(data))
        return CA_BAD_COUNT;
    if (!target)
        return CA_NO_WRITE_ACCESS;
    if (channel->circuit->request_count >= CIRCUIT_REQUESTS_MAX &&
        !(file_attribute(target)->flags & ATTR_STOP))
        return CA_WRITE_FAILED;
    return CA_OK;
}

void put_begin(struct channel *channel, const struct ca_message *message)
{
    const struct ca_header *header = &message->header;
    const struct dbr_data data = {header->type, header->count, message->payload, message->size,
                                  false};
    const enum ca_status status = check(channel, &data);
    struct file *target = pv_target(&channel->pv);
    struct buffer written = {0};

    if (status != CA_OK) {
        reply(channel, *header, status, ca_status_text(status));
        return;
    }
    buffer_add_text(&written, "");
    add_text(&channel->pv, &data, &written);

    struct put *put = new_put(channel, header);
    const char *text = text_trim(written.data);
    if (plan(put, target, text, &put->failure))
        errand_refuse(&put->caller, target, text, &put->failure);
    if (put->pv.field)
        record_stir(put->pv.record);
    advance(put);
    buffer_free(&written);
}
