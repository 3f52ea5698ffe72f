/*
 * A transfer is an enquiry, a header, one data block and an EOT. Only the enquiry queues: the rest
 * is LINK_NEXT. A message is repeated only if it changes nothing, or the PLC has asked for that.
 */
#include <math.h>
#include <stdlib.h>

#include "devices/core/publish.h"
#include "devices/drivers/directnet/plc.h"

enum {
    TRIES = 3
};

static const double ENQUIRY_SECONDS = 0.8;

enum purpose {
    GREET,
    READ,
    READ_TO_MODIFY,
    WRITE
};

struct transfer;

typedef void step(struct transfer *transfer, const struct link_reply *reply);

struct transfer {
    struct list_node node;
    struct plc *plc;
    enum purpose purpose;
    step *next; /* takes the reply to the message that is out */
    struct directnet_span span;
    uint32_t content;
    uint32_t mask;
    uint32_t held; /* what was read */
    struct list readers;
    struct plc_client *writer;
    bool urgent;
    bool cancelled;
    bool header_sent; /* a reader that joined now could be given an older value than it asked for */
    int enquiries;
    int repeats;            /* of the header, or of the block */
    struct failure outcome; /* for the clients, once the closing EOT is out */
};

static void enquire(struct transfer *transfer, enum link_class class);
static void send_header(struct transfer *transfer);
static void send_block(struct transfer *transfer);

static struct transfer *transfer_of(struct list_node *node)
{
    return CONTAINER_OF(node, struct transfer, node);
}

static int station_of(const struct transfer *transfer)
{
    return (int)file_number(transfer->plc->station);
}

static void finish(struct transfer *transfer, const struct failure *failure)
{
    list_remove(&transfer->node);
    while (!list_empty(&transfer->readers)) {
        struct plc_client *reader =
            CONTAINER_OF(list_pop(&transfer->readers), struct plc_client, node);

        reader->read(reader, transfer->held, failure);
    }
    if (transfer->writer)
        transfer->writer->written(transfer->writer, failure);
    if (transfer->purpose == GREET && !failure)
        controller_ready(transfer->plc->controller);
    else if (transfer->purpose == GREET && failure == &transfer->outcome)
        controller_drop(transfer->plc->controller, "%s", failure->text);
    free(transfer);
}

static void take_reply(void *owner, const struct link_reply *reply)
{
    struct transfer *transfer = reply->context;

    (void)owner;
    if (reply->failure)
        finish(transfer, reply->failure);
    else
        transfer->next(transfer, reply);
}

static void finish_as_garbled(struct transfer *transfer, const struct link_reply *reply)
{
    controller_drop_garbled(transfer->plc->controller, reply);
    finish(transfer, &transfer->plc->controller->why_offline);
}

/* Sends and frees `bytes`. */
static void continue_with(struct transfer *transfer, struct buffer *bytes, link_framer *frame,
                          step *next)
{
    transfer->next = next;
    link_send(transfer->plc->controller->link,
              &(struct link_message){bytes->data, bytes->length, LINK_NEXT, frame,
                                     .done = take_reply, .context = transfer});
    buffer_free(bytes);
}

static void send_control(struct transfer *transfer, char control, link_framer *frame, step *next)
{
    struct buffer bytes = {0};

    buffer_add_char(&bytes, control);
    continue_with(transfer, &bytes, frame, next);
}

static void write_modified(struct transfer *transfer)
{
    transfer->purpose = WRITE;
    transfer->content = (transfer->held & ~transfer->mask) | (transfer->content & transfer->mask);
    transfer->enquiries = 0;
    /* A needless write could only undo what the ladder program has done since the read. */
    if (transfer->content == transfer->held)
        finish(transfer, NULL);
    else
        enquire(transfer, LINK_NEXT);
}

static void closed(struct transfer *transfer, const struct link_reply *reply)
{
    (void)reply;
    if (transfer->outcome.code)
        finish(transfer, &transfer->outcome);
    else if (transfer->purpose == READ_TO_MODIFY)
        write_modified(transfer);
    else
        finish(transfer, NULL);
}

static void close_transfer(struct transfer *transfer)
{
    send_control(transfer, DIRECTNET_EOT, NULL, closed);
}

static void give_up(struct transfer *transfer, const char *what)
{
    failure_set(&transfer->outcome, EIO, "station %d %s", station_of(transfer), what);
    close_transfer(transfer);
}

/* One byte. More with it makes it noise, unless it is an ACK, which a block may follow. */
static ssize_t frame_control(const uint8_t *bytes, size_t length, void *context)
{
    if (bytes[0] == 'N' && length < DIRECTNET_ENQUIRY_SIZE)
        return 0;
    if (bytes[0] == 'N' && directnet_is_enquiry_answer(bytes, station_of(context)))
        return -DIRECTNET_ENQUIRY_SIZE; /* a late answer to an enquiry that was repeated */
    return bytes[0] == DIRECTNET_ACK ? 1 : (ssize_t)length;
}

static bool is_control(const struct link_reply *reply, enum directnet_control control)
{
    return reply->length == 1 && reply->bytes[0] == control;
}

static ssize_t frame_block(const uint8_t *bytes, size_t length, void *context)
{
    const struct transfer *transfer = context;
    const size_t whole = transfer->span.size + DIRECTNET_BLOCK_OVERHEAD;

    if (bytes[0] != DIRECTNET_STX)
        return (ssize_t)length;
    return length < whole ? 0 : (ssize_t)whole;
}

static void take_end_of_read(struct transfer *transfer, const struct link_reply *reply)
{
    if (is_control(reply, DIRECTNET_EOT))
        close_transfer(transfer);
    else
        finish_as_garbled(transfer, reply);
}

static void take_block(struct transfer *transfer, const struct link_reply *reply)
{
    if (directnet_parse_block(reply->bytes, reply->length, transfer->span.size, &transfer->held))
        send_control(transfer, DIRECTNET_ACK, frame_control, take_end_of_read);
    else if (is_control(reply, DIRECTNET_EOT))
        give_up(transfer, "broke off the read");
    else if (reply->bytes[0] != DIRECTNET_STX)
        finish_as_garbled(transfer, reply);
    else if (++transfer->repeats < TRIES)
        send_control(transfer, DIRECTNET_NAK, frame_block, take_block);
    else
        give_up(transfer, "sent a block with a bad checksum three times");
}

static void take_block_answer(struct transfer *transfer, const struct link_reply *reply)
{
    if (is_control(reply, DIRECTNET_ACK))
        close_transfer(transfer);
    else if (is_control(reply, DIRECTNET_NAK) && ++transfer->repeats < TRIES)
        send_block(transfer);
    else if (is_control(reply, DIRECTNET_NAK) || is_control(reply, DIRECTNET_EOT))
        give_up(transfer, "refused the data");
    else
        finish_as_garbled(transfer, reply);
}

static void send_block(struct transfer *transfer)
{
    struct buffer bytes = {0};

    directnet_add_block(&bytes, transfer->span.size, transfer->content);
    continue_with(transfer, &bytes, frame_control, take_block_answer);
}

static void exchange_block(struct transfer *transfer)
{
    transfer->repeats = 0;
    if (transfer->purpose == WRITE)
        send_block(transfer);
    else
        continue_with(transfer, &(struct buffer){0}, frame_block, take_block);
}

static void take_header_answer(struct transfer *transfer, const struct link_reply *reply)
{
    if (is_control(reply, DIRECTNET_ACK))
        exchange_block(transfer);
    else if (is_control(reply, DIRECTNET_NAK) && ++transfer->repeats < TRIES)
        send_header(transfer);
    else if (is_control(reply, DIRECTNET_EOT) && transfer->enquiries < TRIES)
        enquire(transfer, LINK_NEXT);
    else if (is_control(reply, DIRECTNET_NAK) || is_control(reply, DIRECTNET_EOT))
        give_up(transfer, "refused the request: it may have no such address");
    else
        finish_as_garbled(transfer, reply);
}

static void send_header(struct transfer *transfer)
{
    struct buffer bytes = {0};

    transfer->header_sent = true;
    directnet_add_header(&bytes, station_of(transfer), transfer->span, transfer->purpose == WRITE);
    continue_with(transfer, &bytes, frame_control, take_header_answer);
}

/* Whatever stands before the answer is left over from an earlier transfer. */
static ssize_t frame_enquiry_answer(const uint8_t *bytes, size_t length, void *context)
{
    if (length < DIRECTNET_ENQUIRY_SIZE)
        return 0;
    return directnet_is_enquiry_answer(bytes, station_of(context)) ? DIRECTNET_ENQUIRY_SIZE : -1;
}

static void retry_enquiry(struct transfer *transfer, bool was_silent)
{
    struct controller *controller = transfer->plc->controller;

    if (was_silent)
        link_count_timeout(controller->link);
    if (transfer->enquiries < TRIES) {
        enquire(transfer, LINK_NEXT);
    } else if (was_silent) {
        controller_drop(controller, "station %d did not answer %d enquiries", station_of(transfer),
                        TRIES);
        finish(transfer, &controller->why_offline);
    } else {
        give_up(transfer, "is not ready");
    }
}

static void take_enquiry_answer(struct transfer *transfer, const struct link_reply *reply)
{
    transfer->repeats = 0;
    if (transfer->cancelled)
        failure_set(&transfer->outcome, ECANCELED, "stopped before it was sent");
    if (reply->length == 0 || reply->bytes[reply->length - 1] != DIRECTNET_ACK)
        retry_enquiry(transfer, reply->length == 0);
    else if (transfer->cancelled || transfer->purpose == GREET)
        close_transfer(transfer);
    else
        send_header(transfer);
}

static void enquire(struct transfer *transfer, enum link_class class)
{
    const double seconds = fmin(ENQUIRY_SECONDS, controller_timeout(transfer->plc->controller));
    struct buffer bytes = {0};

    /* This ends any transfer that the PLC believes to be under way. */
    if (transfer->enquiries++ > 0 || transfer->purpose == GREET)
        buffer_add_char(&bytes, DIRECTNET_EOT);
    directnet_add_enquiry(&bytes, station_of(transfer));
    transfer->next = take_enquiry_answer;
    link_send(transfer->plc->controller->link,
              &(struct link_message){bytes.data, bytes.length, class, frame_enquiry_answer, seconds,
                                     .done = take_reply, .owner = transfer->writer,
                                     .context = transfer, .may_go_unanswered = true});
    buffer_free(&bytes);
}

static struct transfer *transfer_new(struct plc *plc, enum purpose purpose)
{
    struct transfer *transfer = memory_new(1, sizeof *transfer);

    transfer->plc = plc;
    transfer->purpose = purpose;
    list_append(&plc->transfers, &transfer->node);
    return transfer;
}

void plc_greet(struct plc *plc)
{
    enquire(transfer_new(plc, GREET), LINK_NEXT);
}

static struct transfer *find_waiting_read(const struct plc *plc, struct directnet_span span)
{
    LIST_EACH (node, &plc->transfers) {
        struct transfer *transfer = transfer_of(node);

        if (transfer->purpose == READ && !transfer->header_sent &&
            transfer->span.word == span.word && transfer->span.size == span.size)
            return transfer;
    }
    return NULL;
}

void plc_read(struct plc_client *client)
{
    struct transfer *transfer = find_waiting_read(client->plc, client->span);

    if (!transfer) {
        transfer = transfer_new(client->plc, READ);
        transfer->span = client->span;
        enquire(transfer, LINK_POLL);
    }
    list_append(&transfer->readers, &client->node);
}

void plc_cancel_writes(struct plc_client *client)
{
    link_cancel_starts(client->plc->controller->link, client);
    LIST_EACH (node, &client->plc->transfers) {
        if (transfer_of(node)->writer == client && !transfer_of(node)->urgent)
            transfer_of(node)->cancelled = true;
    }
}

void plc_write(struct plc_client *client, uint32_t content, uint32_t mask, bool urgent)
{
    if (urgent)
        plc_cancel_writes(client);

    struct transfer *transfer =
        transfer_new(client->plc, mask == UINT32_MAX ? WRITE : READ_TO_MODIFY);
    transfer->span = client->span;
    transfer->content = content;
    transfer->mask = mask;
    transfer->writer = client;
    transfer->urgent = urgent;
    enquire(transfer, urgent ? LINK_STOP : LINK_START);
}

void plc_forget(struct plc_client *client)
{
    list_remove(&client->node);
    LIST_EACH (node, &client->plc->transfers) {
        if (transfer_of(node)->writer == client)
            transfer_of(node)->writer = NULL;
    }
}

void plc_free(struct plc *plc)
{
    LIST_EACH (node, &plc->transfers)
        free(transfer_of(node));
    free(plc);
}
