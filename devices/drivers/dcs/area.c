/* An area detector behind the operation detector_collect_image, whose updates lead the frame. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/area/area_driver.h"
#include "devices/core/request.h"
#include "devices/drivers/dcs/remote.h"
#include "proto/text/number.h"

static const char COLLECT[] = "detector_collect_image";
static const char TRANSFER[] = "detector_transfer_image";
static const char READY[] = "detector_oscillation_ready";
static const char STOP[] = "detector_stop";
static const char LAST_IMAGE[] = "lastImageCollected";

enum {
    EXTENSION,
    MODE,
    REUSE_DARK
};

struct dcs_area {
    struct item item;
    struct area *area;
    struct file *files;
    const struct area_order *order; /* NULL between frames */
    struct handle handle;
    bool is_collected;
    bool is_written; /* which may come before or after that */
};

static struct dcs_area *area_of_item(struct item *item)
{
    return CONTAINER_OF(item, struct dcs_area, item);
}

static void add_number(struct buffer *out, double number)
{
    buffer_printf(out, " %s", number_format(isnan(number) ? 0 : number).text);
}

/* There are no runs here, and no login server to give out a session. */
static void add_arguments(const struct dcs_area *self, const struct area_order *order,
                          struct buffer *out)
{
    const struct area_header *header = &order->header;

    buffer_printf(out, "0 %s %s %s %s", order->name, order->directory,
                  order->user ? order->user->name : "nobody", order->axis ? order->axis : "NULL");
    add_number(out, order->seconds);
    add_number(out, header->start_angle);
    add_number(out, order->range);
    add_number(out, header->distance);
    add_number(out, header->wavelength);
    add_number(out, header->beam_x);
    add_number(out, header->beam_y);
    add_number(out, file_number(&self->files[MODE]));
    add_number(out, file_flag(&self->files[REUSE_DARK]) && order->index > 0);
    buffer_add_text(out, " none");
}

static int check(void *hardware, const struct area_order *order, struct failure *failure)
{
    const struct dcs_area *self = hardware;
    struct buffer arguments = {0};

    add_arguments(self, order, &arguments);

    const int error = remote_check_text(self->item.remote, COLLECT, arguments.data, failure);
    buffer_free(&arguments);
    return error;
}

static void take(void *hardware, const struct area_order *order)
{
    struct dcs_area *self = hardware;
    struct buffer arguments = {0};
    struct failure failure;

    if (check(self, order, &failure)) {
        area_finished(self->area, &failure);
        return;
    }
    self->order = order;
    self->is_collected = false;
    self->is_written = false;
    add_arguments(self, order, &arguments);
    self->handle = remote_start_operation(self->item.remote, COLLECT, arguments.data);
    buffer_free(&arguments);
}

/* Some servers never complete these, so nothing waits for them. */
static void signal_server(const struct dcs_area *self, const char *operation)
{
    remote_start_operation(self->item.remote, operation, "");
}

static void read_out(void *hardware)
{
    signal_server(hardware, TRANSFER);
}

static void prepared(void *hardware)
{
    signal_server(hardware, READY);
}

static void finish(struct dcs_area *self, const struct failure *failure)
{
    self->order = NULL;
    if (failure)
        signal_server(self, STOP);
    area_finished(self->area, failure);
}

static void abort_frame(void *hardware)
{
    struct dcs_area *self = hardware;

    if (self->order)
        finish(self, &(struct failure){ECANCELED, "the frame was abandoned"});
    else
        signal_server(self, STOP);
}

static void poll_area(void *hardware)
{
    struct dcs_area *self = hardware;

    area_report(self->area, &(struct area_status){0});
}

static void take_update(struct dcs_area *self, const struct dcs_message *message)
{
    const char *step = dcs_argument(message, 2);
    const bool is_exposure = strcmp(step, "start_oscillation") == 0;
    double number = 0;

    if (!is_exposure && strcmp(step, "prepare_for_oscillation") != 0)
        return;
    if (!number_parse(dcs_argument(message, is_exposure ? 4 : 3), &number) ||
        (is_exposure && number < 0))
        finish(self, &(struct failure){EIO, "the detector asked for a pass without a number"});
    else if (is_exposure)
        area_expose(self->area, &(struct area_pass){
                                    number, .dark = strcmp(dcs_argument(message, 3), "NULL") == 0});
    else
        area_prepare(self->area, number);
}

static void take_completion(struct dcs_area *self, const struct dcs_message *message)
{
    struct failure failure;

    if (item_judge(&self->item, dcs_argument(message, 2), &failure)) {
        failure_set(&failure, failure.code, "%s failed: %.200s", COLLECT, dcs_rest(message, 2));
        finish(self, &failure);
        return;
    }
    self->is_collected = true;
    if (self->order->index + 1 >= self->order->count)
        signal_server(self, STOP);
}

static void take_image(struct dcs_area *self, const char *path)
{
    const char *name = basename(path);
    const size_t stem = strlen(self->order->name);
    struct failure failure;

    if (strncmp(name, self->order->name, stem) != 0 || name[stem] != '.')
        return;
    self->is_written = strcmp(name, basename(self->order->path)) == 0;
    if (self->is_written)
        return;
    failure_set(&failure, EIO, "the detector wrote %.120s: set suffix = %.20s", name, name + stem);
    finish(self, &failure);
}

static bool is_about(const struct dcs_message *message, const char *verb, const char *first,
                     const char *second)
{
    return strcmp(message->verb, verb) == 0 && strcmp(dcs_argument(message, 0), first) == 0 &&
           (!second || strcmp(dcs_argument(message, 1), second) == 0);
}

static void overhear(struct item *item, const struct dcs_message *message)
{
    struct dcs_area *self = area_of_item(item);

    if (!self->order)
        return;
    if (is_about(message, "operation_update", COLLECT, self->handle.text))
        take_update(self, message);
    else if (is_about(message, "operation_completed", COLLECT, self->handle.text))
        take_completion(self, message);
    else if (is_about(message, "set_string_completed", LAST_IMAGE, "normal"))
        take_image(self, dcs_argument(message, 2));
    else if (is_about(message, "note", "image_ready", NULL))
        take_image(self, dcs_argument(message, 1));
    if (self->order && self->is_collected && self->is_written)
        finish(self, NULL);
}

static void enrol(struct item *item)
{
    const char *const operations[] = {COLLECT, TRANSFER, READY, STOP};

    for (size_t i = 0; i < COUNT_OF(operations); i++) {
        if (!item_find(item->remote, operations[i]))
            remote_send(item->remote, "register_operation %s %s\n", operations[i], operations[i]);
    }
    if (!item_find(item->remote, LAST_IMAGE))
        remote_send(item->remote, "register_string %s %s\n", LAST_IMAGE, LAST_IMAGE);
}

static void forget(struct item *item)
{
    area_of_item(item)->order = NULL;
}

static int write_extension(void *owner, struct request *request)
{
    const struct dcs_area *self = owner;
    const char *text = request->text;

    if (text[0] != '.' || !dcs_name_is_valid(text) || strchr(text, '/'))
        return fail(&request->failure, EINVAL, "a suffix is such as .img");
    if (area_is_busy(self->area))
        return fail(&request->failure, EBUSY, "it is taking a frame");
    setting_accept(request);
    area_set_format(self->area, file_text(request->file), false);
    return 0;
}

static const struct attribute AREA_FILES[] = {
    [EXTENSION] = {"suffix", TYPE_TEXT, ATTR_SETTING, .write = write_extension,
                   .help = "how the hardware server ends the names of its images"},
    [MODE] = {"mode", TYPE_INTEGER, ATTR_SETTING, .most = 1000,
              .help = "the detector's mode, by the number that its hardware server gives it"},
    [REUSE_DARK] = {"reuse_dark", TYPE_FLAG, ATTR_SETTING, .initial = 1,
                    .help = "later frames of an acquisition may use the dark of its first"},
};

void dcs_attach_area(struct area *area, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(AREA_FILES), .stop = item_stop,
                                          .destroy = free};
    static const struct item_kind KIND = {.overhear = overhear, .forget = forget, .enrol = enrol};
    static const struct area_driver DRIVER = {
        .overhead = 300, /* an image plate is scanned and erased */
        .pushes = true,
        .take = take,
        .read_out = read_out,
        .abort = abort_frame,
        .poll = poll_area,
        .check = check,
        .prepared = prepared,
    };
    struct dcs_area *self = memory_new(1, sizeof *self);

    self->area = area;
    self->files = spec_add_part(spec, binding->device, "dcs", &PART, self)->files;
    publish_text(&self->files[EXTENSION], ".img");
    if (!item_bind(&self->item, &KIND, 0, binding, spec))
        return;
    area_attach(area, &DRIVER, self);
    area_set_format(area, file_text(&self->files[EXTENSION]), false);
}
