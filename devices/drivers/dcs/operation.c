/* A DCS operation. Runs that other clients start are not followed. */
#include <stdlib.h>
#include <string.h>

#include "devices/drivers/dcs/remote.h"
#include "devices/operation/operation_driver.h"

struct dcs_operation {
    struct item item;
    struct operation *operation;
    struct handle handle; /* empty between runs */
};

static struct dcs_operation *operation_of_item(struct item *item)
{
    return CONTAINER_OF(item, struct dcs_operation, item);
}

/* Braces that the writer put round several words pass as they are. */
static int add_as_tcl_list(char *const *arguments, struct buffer *out, struct failure *failure)
{
    for (size_t i = 0; arguments[i]; i++) {
        const bool is_plain = *arguments[i] && !strchr(arguments[i], ' ');

        if (!is_plain && dcs_check_text(arguments[i], failure))
            return failure->code;
        buffer_printf(out, is_plain ? "%s%s" : "%s{%s}", i > 0 ? " " : "", arguments[i]);
    }
    return 0;
}

static void start(void *runner, const struct operation_order *order)
{
    struct dcs_operation *self = runner;
    struct item *item = &self->item;
    struct buffer arguments = {0};
    struct failure failure = item->absence;

    if (failure.code || add_as_tcl_list(order->arguments, &arguments, &failure) ||
        remote_check_text(item->remote, item->name, buffer_text(&arguments), &failure)) {
        operation_finished(self->operation, &failure, NULL);
    } else {
        self->handle = remote_start_operation(item->remote, item->name, buffer_text(&arguments));
        /* A hardware server does not say that it has begun. */
        if (item->remote->dialect->keeps_database && !item->remote->is_beamfs)
            operation_accepted(self->operation);
        else
            item_await_answer(item);
    }
    buffer_free(&arguments);
}

static void stop(void *runner, bool abort)
{
    const struct dcs_operation *self = runner;

    (void)abort;
    remote_send(self->item.remote, "stop_operation %s", self->item.name);
}

static void take_completion(struct dcs_operation *self, const struct dcs_message *message)
{
    struct failure failure;
    const bool failed = item_judge(&self->item, dcs_argument(message, 2), &failure);
    const char *reply = dcs_rest(message, 3);

    if (failed && *reply)
        failure_set(&failure, failure.code, "%s %s", failure.text, reply);
    self->handle.text[0] = '\0';
    operation_finished(self->operation, failed ? &failure : NULL, reply);
}

static void take(struct item *item, const struct dcs_message *message)
{
    struct dcs_operation *self = operation_of_item(item);

    if (!self->handle.text[0] || strcmp(dcs_argument(message, 1), self->handle.text) != 0)
        return;
    timer_stop(&item->deadline);
    if (strcmp(message->verb, "operation_completed") == 0) {
        take_completion(self, message);
        return;
    }
    operation_accepted(self->operation);
    if (strcmp(message->verb, "operation_update") == 0)
        operation_update(self->operation, dcs_rest(message, 2));
}

static void forget(struct item *item)
{
    struct dcs_operation *self = operation_of_item(item);

    if (self->handle.text[0] && item->absence.code)
        operation_finished(self->operation, &item->absence, NULL);
    self->handle.text[0] = '\0';
}

void dcs_attach_operation(struct operation *operation, const struct binding *binding,
                          struct spec *spec)
{
    static const struct part_type PART = {.stop = item_stop, .destroy = free};
    static const struct item_kind KIND = {take, .forget = forget};
    static const struct operation_driver DRIVER = {start, stop};
    struct dcs_operation *self = memory_new(1, sizeof *self);

    self->operation = operation;
    part_add(binding->device, NULL, &PART, self);
    if (item_bind(&self->item, &KIND, DCS_OPERATION, binding, spec))
        operation_attach(operation, &DRIVER, self);
}
