/* Any file of a wire scanner's profile as an input, an encoder, a value or an analog detector. */
#include <stdlib.h>

#include "devices/core/publish.h"
#include "devices/drivers/wirescanner/scanner.h"
#include "devices/signal/point_driver.h"

struct scanner_point {
    struct point *point;
    const struct controller *controller;
    const struct tag_field *field;
    struct file *file;
    struct observer observer;
    bool asked;
};

static void answer(const struct scanner_point *self)
{
    struct failure failure;

    if (!self->file->error) {
        const struct value value = file_value(self->file);

        point_report(self->point, &value);
        return;
    }
    failure_set(&failure, EHOSTDOWN, "%s sends no good packet with the tag '%.64s'",
                self->controller->device->name, self->field->tag->name);
    point_lost(self->point, &failure);
}

static void sampled(void *owner, struct file *file)
{
    struct scanner_point *self = owner;
    const bool is_due = self->asked && self->controller->online;

    (void)file;
    self->asked = false;
    if (is_due)
        answer(self);
}

/* A status is answered by its next packet, so that no sample is older than the question. */
static void read_point(void *hardware)
{
    struct scanner_point *self = hardware;

    self->asked = self->field->tag->group == TAG_STATUS && self->file->error != ETIMEDOUT;
    if (!self->asked)
        answer(self);
}

static void stop(void *owner)
{
    struct scanner_point *self = owner;

    observer_stop(&self->observer);
}

static int check_role(enum point_role role, const struct tag_field *field, struct failure *failure)
{
    if (field->tag->group == TAG_COMMAND || role == POINT_BIT_OUT || role == POINT_NUMBER_OUT)
        return fail(failure, EINVAL, "only what the controller sends can be made a device");
    if ((role == POINT_TEXT) != (field->type == TAGGED_TEXT))
        return fail(failure, EINVAL, "%s is %s", field->name,
                    field->type == TAGGED_TEXT ? "a text" : "not a text");
    if (field->count > 1 && role != POINT_NUMBER_IN)
        return fail(failure, EINVAL, "%s has %zu numbers, which only a detector can show",
                    field->name, field->count);
    return 0;
}

void scanner_attach_point(struct point *point, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {.stop = stop, .destroy = free};
    static const struct point_driver DRIVER = {.read = read_point};
    const struct scanner *scanner = binding->controller->session;
    struct failure failure;

    if (!scanner->profile) {
        spec->abandoned = true; /* the mistake is reported at the controller */
        return;
    }

    const struct tag_field *field = tag_field_require(scanner->profile, binding->address, &failure);
    if (!field || check_role(point->role, field, &failure)) {
        spec_abandon(spec, "address", "address: %s", failure.text);
        return;
    }

    struct scanner_point *self = memory_new(1, sizeof *self);
    *self = (struct scanner_point){point, binding->controller, field, scanner_file(scanner, field),
                                   .observer.every_sample = true};
    part_add(binding->device, NULL, &PART, self);
    observe_file(&self->observer, self->file, sampled, self);
    point_attach(point, &DRIVER, self);
}
