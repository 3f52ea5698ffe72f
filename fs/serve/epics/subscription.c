/* Monitors. A client that keeps up hears of every change, and one that does not of the latest. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "fs/serve/epics/server.h"
#include "proto/text/words.h"

struct subscription {
    struct list_node in_channel;
    struct list_node in_overdue;
    struct channel *channel;
    struct ca_header header;
    unsigned mask;
    struct reading sent;
    bool has_sent;
};

static struct subscription *subscription_of(struct list_node *node)
{
    return CONTAINER_OF(node, struct subscription, in_channel);
}

static bool same_properties(const struct dbr_context *a, const struct dbr_context *b)
{
    for (size_t i = 0; i < DBR_LIMIT_COUNT; i++) {
        if (a->limits[i] != b->limits[i] && !(isnan(a->limits[i]) && isnan(b->limits[i])))
            return false;
    }
    return a->precision == b->precision && strcmp(a->units, b->units) == 0;
}

static bool is_news(const struct subscription *subscription, const struct reading *reading)
{
    const struct dbr_context *before = &subscription->sent.context;
    unsigned events = 0;

    if (reading->error != subscription->sent.error ||
        !value_equal(&reading->value, &subscription->sent.value))
        events |= CA_EVENT_VALUE | CA_EVENT_ARCHIVE;
    if (reading->context.severity != before->severity || reading->context.alarm != before->alarm)
        events |= CA_EVENT_ALARM;
    if (!same_properties(&reading->context, before))
        events |= CA_EVENT_PROPERTY;
    return !subscription->has_sent || (events & subscription->mask);
}

static void send_reading(struct subscription *subscription, const struct reading *reading)
{
    channel_send(subscription->channel, &subscription->header, reading);
    value_release(&subscription->sent.value);
    subscription->sent = *reading;
    subscription->sent.value = value_copy(&reading->value);
    subscription->has_sent = true;
}

/* False if there is nothing to send. */
static bool read_now(struct channel *channel, struct reading *reading)
{
    if (!file_exists(channel->pv.file)) {
        channel_retire(channel);
        return false;
    }
    if (!pv_is_asked(&channel->pv)) {
        *reading = pv_read(&channel->pv);
        return true;
    }
    if (!channel->answered)
        return false;
    *reading = channel->answer;
    reading->value = value_copy(&channel->answer.value);
    return true;
}

void subscriptions_review(struct channel *channel)
{
    struct circuit *circuit = channel->circuit;
    struct reading reading;

    if (!read_now(channel, &reading))
        return;
    LIST_EACH (node, &channel->subscriptions) {
        struct subscription *subscription = subscription_of(node);

        if (list_linked(&subscription->in_overdue) || !is_news(subscription, &reading))
            continue;
        if (circuit_is_behind(circuit)) {
            list_append(&circuit->overdue, &subscription->in_overdue);
            circuit_output(circuit);
        } else {
            send_reading(subscription, &reading);
        }
    }
    value_release(&reading.value);
}

void subscriptions_catch_up(struct circuit *circuit)
{
    while (!list_empty(&circuit->overdue) && !circuit_is_behind(circuit)) {
        struct subscription *subscription =
            CONTAINER_OF(list_pop(&circuit->overdue), struct subscription, in_overdue);
        struct reading reading;

        if (!read_now(subscription->channel, &reading))
            continue;
        send_reading(subscription, &reading);
        value_release(&reading.value);
    }
}

static void file_changed(void *owner, struct file *file)
{
    (void)file;
    subscriptions_review(owner);
}

/* A field depends on any file, a position on the limits, and every alarm on monitoring. */
static void device_changed(void *owner, struct file *file)
{
    struct channel *channel = owner;
    const struct pv *pv = &channel->pv;
    const char *folder = file_part(file)->folder;

    if (file != pv->file &&
        (pv->field || pv_is_position(pv) || (folder && text_starts_with(folder, "monitoring"))))
        subscriptions_review(channel);
}

/* The file is named apart from its device, since some sources publish only what is followed. */
static void follow(struct channel *channel)
{
    const struct pv *pv = &channel->pv;

    observe_file(&channel->file_observer, pv->file, file_changed, channel);
    observe_device(&channel->device_observer, pv->device, device_changed, channel);
    if (pv->field)
        list_append(&pv->record->channels, &channel->in_record);
}

void subscription_add(struct channel *channel, const struct ca_message *message)
{
    const enum ca_status status = channel_check_read(channel, &message->header);

    if (status != CA_OK) {
        channel_send_error(channel, &message->header, status, ca_status_text(status));
        return;
    }
    if (channel->circuit->subscription_count == CIRCUIT_SUBSCRIPTIONS_MAX ||
        channel->subscription_count == CHANNEL_SUBSCRIPTIONS_MAX) {
        channel_send_error(channel, &message->header, CA_READ_FAILED, "too many subscriptions");
        return;
    }

    struct subscription *subscription = memory_new(1, sizeof *subscription);
    subscription->channel = channel;
    subscription->header = message->header;
    subscription->mask = ca_event_mask(message);
    list_append(&channel->subscriptions, &subscription->in_channel);
    channel->circuit->subscription_count++;
    if (channel->subscription_count++ == 0)
        follow(channel);
    if (pv_is_asked(&channel->pv))
        channel_keep_asking(channel);
    else
        subscriptions_review(channel);
}

static void drop(struct subscription *subscription)
{
    struct channel *channel = subscription->channel;

    channel->circuit->subscription_count--;
    if (--channel->subscription_count == 0) {
        observer_stop(&channel->file_observer);
        observer_stop(&channel->device_observer);
        list_remove(&channel->in_record);
    }
    list_remove(&subscription->in_channel);
    list_remove(&subscription->in_overdue);
    value_release(&subscription->sent.value);
    free(subscription);
}

void subscription_cancel(struct channel *channel, const struct ca_header *request)
{
    LIST_EACH (node, &channel->subscriptions) {
        struct subscription *subscription = subscription_of(node);

        if (subscription->header.p2 == request->p2) {
            ca_add(circuit_output(channel->circuit), subscription->header, NULL, 0);
            drop(subscription);
            return;
        }
    }
}

void subscriptions_drop(struct channel *channel)
{
    LIST_EACH (node, &channel->subscriptions)
        drop(subscription_of(node));
}
