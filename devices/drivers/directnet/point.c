/* One bit or one number in a PLC. */
#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "devices/core/publish.h"
#include "devices/drivers/directnet/plc.h"
#include "devices/signal/point_driver.h"
#include "devices/signal/scaling.h"

enum {
    FORMAT
};

struct plc_point {
    struct plc_client client; /* first, so that either is the driver's `hardware` */
    struct point *point;
    uint32_t bit_mask; /* 0 for a number */
    enum directnet_format format;
    struct scaling scaling;
};

static void report_number(const struct plc_point *self, uint32_t content)
{
    struct failure failure;
    double raw = 0;

    if (directnet_decode(self->format, content, &raw, &failure)) {
        point_lost(self->point, &failure);
        return;
    }
    if (self->format == DIRECTNET_FLOAT)
        self->point->resolution = fabs(self->scaling.scale * raw) * FLT_EPSILON;
    point_report_number(self->point, scaling_to_value(self->scaling, raw));
}

static void take_content(struct plc_client *client, uint32_t content, const struct failure *failure)
{
    const struct plc_point *self = CONTAINER_OF(client, struct plc_point, client);

    if (failure)
        point_lost(self->point, failure);
    else if (self->bit_mask)
        point_report_number(self->point, (content & self->bit_mask) != 0);
    else
        report_number(self, content);
}

static void take_outcome(struct plc_client *client, const struct failure *failure)
{
    point_written(CONTAINER_OF(client, struct plc_point, client)->point, failure);
}

static void read_point(void *hardware)
{
    plc_read(hardware);
}

static void write_point(void *hardware, const struct value *value, bool urgent)
{
    struct plc_point *self = hardware;
    struct failure failure;
    uint32_t content = 0;

    if (self->bit_mask)
        plc_write(&self->client, value->number != 0 ? self->bit_mask : 0, self->bit_mask, urgent);
    else if (directnet_encode(self->format, scaling_to_raw(self->scaling, value->number), &content,
                              &failure))
        point_written(self->point, &failure);
    else
        plc_write(&self->client, content, UINT32_MAX, urgent);
}

static void halt_point(void *hardware)
{
    plc_cancel_writes(hardware);
}

static void stop(void *owner)
{
    plc_forget(owner);
}

static const struct attribute NUMBER_FILES[] = {
    [FORMAT] = {"format", TYPE_CHOICE, ATTR_FIXED, .help = "how the PLC holds the number",
                .choices = DIRECTNET_FORMAT_WORDS},
};

static void take_number_keys(struct plc_point *self, struct file *format, struct spec *spec)
{
    spec_apply_early(spec, format);
    self->format = (enum directnet_format)file_number(format);
    self->scaling = scaling_from_spec(spec, file_device(format));
    if (self->format != DIRECTNET_FLOAT)
        self->point->resolution = fabs(self->scaling.scale) / 2;
}

static bool parse_address(const struct point *point, const struct binding *binding,
                          struct spec *spec, struct directnet_address *address)
{
    const bool needs_bit = point->role == POINT_BIT_IN || point->role == POINT_BIT_OUT;
    struct failure failure;

    if (directnet_parse_address(binding->address, address, &failure))
        spec_abandon(spec, "address", "%s", failure.text);
    else if (needs_bit && address->bit == DIRECTNET_WHOLE_WORD)
        spec_abandon(spec, "address", "this %s needs one bit, such as %s.0", binding->device->kind,
                     binding->address);
    else if (!needs_bit && address->bit != DIRECTNET_WHOLE_WORD)
        spec_abandon(spec, "address", "%s is one bit, but this %s needs a word, such as V2000",
                     binding->address, binding->device->kind);
    return !spec->abandoned;
}

void directnet_attach_point(struct point *point, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(NUMBER_FILES), .stop = stop, .destroy = free};
    static const struct point_driver WRITABLE = {
        .read = read_point, .write = write_point, .stop = halt_point};
    static const struct point_driver READ_ONLY = {.read = read_point};
    struct directnet_address address;

    if (point->role == POINT_TEXT || !parse_address(point, binding, spec, &address))
        return;

    struct plc_point *self = memory_new(1, sizeof *self);
    struct file *format = &spec_add_part(spec, binding->device, NULL, &PART, self)->files[FORMAT];
    self->point = point;
    if (address.bit == DIRECTNET_WHOLE_WORD) {
        take_number_keys(self, format, spec);
    } else {
        self->bit_mask = 1U << address.bit;
        file_hide(format, true);
    }
    self->client = (struct plc_client){
        .plc = binding->controller->session,
        .span = {address.word, directnet_format_size(self->format)},
        .read = take_content,
        .written = take_outcome,
    };
    /* A count belongs to the ladder program, so an encoder only keeps an offset. */
    point_attach(point, address.read_only || point->role == POINT_ENCODER ? &READ_ONLY : &WRITABLE,
                 self);
}
