#include "devices/instrument/array.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/instrument/bulk.h"
#include "proto/link/pool.h"
#include "proto/npy.h"
#include "proto/text/number.h"

enum {
    NUMBER_TEXT_MAX = 25, /* "-1.2345678901234567e-308" and a space */
    MEMO_BITS = 17
};

struct transfer {
    struct job job;
    struct list_node node;   /* while its text is being made */
    struct item *item;       /* it may be gone once the job has ended */
    struct request *request; /* NULL once the caller has gone */
    bool as_text;
    double preamble[PREAMBLE_FIELD_COUNT];
    struct scpi_array array;
    struct blob *blob; /* room for the header of a .npy file, then the points */
    struct blob *text;
};

/* Sixteen-bit samples have few distinct values, and each takes long to format. */
struct memo {
    uint64_t bits;
    struct number_text text;
};

static struct conversation *conversation_of(const struct transfer *transfer)
{
    return &transfer->item->instrument->conversation;
}

static void transfer_free(struct transfer *transfer)
{
    list_remove(&transfer->node);
    blob_release(transfer->blob);
    blob_release(transfer->text);
    free(transfer);
}

static struct npy_array shape_of(const struct transfer *transfer, size_t points)
{
    return (struct npy_array){transfer->array.single_precision ? NPY_FLOAT32 : NPY_FLOAT64,
                              .rank = 1, .shape = {points}};
}

static void *reserve(void *owner, size_t points)
{
    struct transfer *transfer = owner;
    const struct npy_array shape = shape_of(transfer, points);

    transfer->blob = bulk_new(npy_file_size(&shape));
    if (transfer->blob && transfer->array.format != SCPI_ASCII)
        bulk_prepare(transfer->blob);
    return transfer->blob ? transfer->blob->bytes + NPY_HEADER_SIZE : NULL;
}

static const char *format_point(const struct transfer *transfer, struct memo *memos, double point)
{
    const struct scpi_array *array = &transfer->array;
    const bool is_scaled = array->increment != 1 || array->origin != 0;
    uint64_t bits = 0;

    if (isnan(point))
        return "nan";
    memcpy(&bits, &point, sizeof bits);

    struct memo *memo = &memos[bits * 0x9e3779b97f4a7c15U >> (64 - MEMO_BITS)];
    if (memo->bits != bits || !memo->text.text[0]) {
        memo->bits = bits;
        memo->text = number_format(
            is_scaled ? number_tidy(point, fmax(fabs(point), fabs(array->origin))) : point);
    }
    return memo->text.text;
}

/* On the pool. */
static void make_text(void *owner)
{
    struct transfer *transfer = owner;
    const double *points = (const double *)(const void *)(transfer->blob->bytes + NPY_HEADER_SIZE);
    const size_t count = transfer->array.count;

    transfer->text = bulk_new(count * NUMBER_TEXT_MAX + 1);
    if (!transfer->text)
        return;

    struct memo *memos = memory_new((size_t)1 << MEMO_BITS, sizeof *memos);
    char *end = transfer->text->bytes;
    for (size_t i = 0; i < count; i++) {
        if (i > 0)
            *end++ = ' ';
        end = stpcpy(end, format_point(transfer, memos, points[i]));
    }
    *end++ = '\n';
    blob_cut(transfer->text, (size_t)(end - transfer->text->bytes));
    blob_release(transfer->blob);
    transfer->blob = NULL;
    free(memos);
}

static void answer(struct transfer *transfer, struct blob *content, const struct failure *failure)
{
    struct request *request = transfer->request;

    transfer->request = NULL;
    if (!request)
        return;
    request->bulk = blob_hold(content);
    request_finish(request, failure);
}

static void text_made(void *owner)
{
    static const struct failure NO_MEMORY = {ENOMEM, "there is no memory for the array's text"};
    struct transfer *transfer = owner;

    answer(transfer, transfer->text, transfer->text ? NULL : &NO_MEMORY);
    transfer_free(transfer);
}

static void publish_axis(const struct transfer *transfer)
{
    const double *preamble = transfer->preamble;
    const double step = preamble[PREAMBLE_XINC];
    const double axis[] = {(double)transfer->array.count,
                           number_add(preamble[PREAMBLE_XORIG], -preamble[PREAMBLE_XREF] * step),
                           step};

    if (transfer->item->entry->part.count > ROW_AXIS)
        publish_numbers(&transfer->item->files[ROW_AXIS], axis, COUNT_OF(axis));
}

static void end(void *owner, const struct failure *failure)
{
    struct transfer *transfer = owner;

    if (failure || !transfer->request) {
        answer(transfer, NULL, failure);
        transfer_free(transfer);
        return;
    }
    publish_axis(transfer);
    if (transfer->as_text) {
        list_append(&transfer->item->instrument->transfers, &transfer->node);
        pool_run(make_text, text_made, transfer);
        return;
    }

    const struct npy_array shape = shape_of(transfer, transfer->array.count);
    npy_write_header(&shape, transfer->blob->bytes);
    blob_cut(transfer->blob, npy_file_size(&shape));
    answer(transfer, transfer->blob, NULL);
    transfer_free(transfer);
}

static void finish(void *owner)
{
    conversation_finish(conversation_of(owner), NULL);
}

static void ask_data(struct transfer *transfer)
{
    const struct entry *entry = transfer->item->entry;
    const double *preamble = transfer->preamble;
    const double points = preamble[PREAMBLE_POINTS];
    const bool fits_float = (entry->format >= SCPI_INT8 && entry->format <= SCPI_UINT16) ||
                            entry->format == SCPI_FLOAT32;

    transfer->array = (struct scpi_array){
        .format = entry->format,
        .big_endian = entry->big_endian,
        .expected = (size_t)fmin(fmax(points, 0), SCPI_POINTS_MAX + 1),
        .reference = preamble[PREAMBLE_YREF],
        .increment = preamble[PREAMBLE_YINC],
        .origin = preamble[PREAMBLE_YORIG],
        .missing = entry->missing,
        .single_precision = fits_float && !transfer->as_text,
        .reserve = reserve,
        .owner = transfer,
    };
    if (transfer->request)
        conversation_ask_array(conversation_of(transfer), transfer->item->query, entry->timeout,
                               &transfer->array, finish);
    else
        finish(transfer);
}

static void take_preamble(void *owner, struct scpi_text reply)
{
    struct transfer *transfer = owner;
    struct scpi_text fields[PROFILE_FIELDS_MAX];
    const size_t count = scpi_split(reply, ",;", fields, PROFILE_FIELDS_MAX);

    for (size_t i = 0; i < PREAMBLE_FIELD_COUNT; i++) {
        const size_t place = transfer->item->entry->preamble_fields[i];
        double *number = &transfer->preamble[i];

        if (place == 0)
            continue;
        if (place > count || !scpi_parse_number(scpi_without_header(fields[place - 1]), number) ||
            !isfinite(*number)) {
            conversation_reject(conversation_of(transfer), reply);
            return;
        }
    }
    ask_data(transfer);
}

static void ask_preamble(void *owner)
{
    struct transfer *transfer = owner;
    const struct entry *entry = transfer->item->entry;
    char *query = item_command(transfer->item, entry->preamble);

    if (*query)
        conversation_ask(conversation_of(transfer), query, entry->timeout, take_preamble);
    else
        ask_data(transfer);
    free(query);
}

static void prepare(void *owner)
{
    struct transfer *transfer = owner;
    const struct entry *entry = transfer->item->entry;
    char *command = item_command(transfer->item, entry->prepare);

    if (*command) {
        items_expire(transfer->item->instrument);
        conversation_tell(conversation_of(transfer), command, entry->timeout, 0, ask_preamble);
    } else {
        ask_preamble(transfer);
    }
    free(command);
}

static void take_condition(void *owner, struct scpi_text reply)
{
    const struct transfer *transfer = owner;
    struct failure failure;

    if (item_check_condition(transfer->item, reply, &failure))
        conversation_finish(conversation_of(transfer), &failure);
    else
        conversation_clear_errors(conversation_of(transfer), prepare);
}

static void begin(void *owner)
{
    const struct transfer *transfer = owner;

    if (*transfer->item->condition)
        conversation_ask(conversation_of(transfer), transfer->item->condition, 0, take_condition);
    else
        conversation_clear_errors(conversation_of(transfer), prepare);
}

static void cancel(void *parker, struct request *request)
{
    struct transfer *transfer = parker;

    (void)request;
    transfer->request = NULL;
    if (!list_linked(&transfer->node) &&
        conversation_withdraw(conversation_of(transfer), &transfer->job))
        transfer_free(transfer);
}

int array_read(void *owner, struct request *request)
{
    struct item *item = owner;
    struct instrument *instrument = item->instrument;

    if (instrument_check_on(instrument, &request->failure) ||
        conversation_check_room(&instrument->conversation, &request->failure))
        return request->failure.code;

    struct transfer *transfer = memory_new(1, sizeof *transfer);
    transfer->job = (struct job){.begin = begin, .end = end, .owner = transfer};
    transfer->item = item;
    transfer->request = request;
    transfer->as_text = request->file == &item->files[ROW_MAIN];
    transfer->preamble[PREAMBLE_YINC] = 1;
    conversation_submit(&instrument->conversation, &transfer->job);
    return request_park(request, NULL, cancel, transfer);
}

void arrays_abandon(struct instrument *instrument, const struct failure *why)
{
    while (!list_empty(&instrument->transfers))
        answer(CONTAINER_OF(list_pop(&instrument->transfers), struct transfer, node), NULL, why);
}
