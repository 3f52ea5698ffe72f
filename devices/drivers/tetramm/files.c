/* The CAEN ELS TetrAMM: its files, and what they take. */
#include <math.h>
#include <stdlib.h>

#include "devices/core/activity.h"
#include "devices/drivers/list.h"
#include "devices/drivers/tenant.h"
#include "devices/drivers/tetramm/tetramm.h"
#include "proto/text/number.h"
#include "proto/text/units.h"

static int submit_if_free(void *owner, struct request *request)
{
    struct tetramm *self = owner;

    if (electrometer_check_free(self->electrometer, &request->failure))
        return request->failure.code;
    return tetramm_submit(self, request);
}

static int write_setting(struct tetramm *self, struct request *request)
{
    if (!request->configuring)
        return submit_if_free(self, request);
    self->setup_owed = true;
    if (self->controller->online)
        tetramm_pause(self);
    return setting_accept(request);
}

static int write_rate(void *owner, struct request *request)
{
    request->value.number = tetramm_nearest_rate(request->value.number);
    return write_setting(owner, request);
}

static int write_range(void *owner, struct request *request)
{
    struct buffer text = {0};

    if (!tetramm_spell_ranges(request->text, &text))
        return fail(&request->failure, EINVAL,
                    "range takes 120uA, 120nA or auto; or four words, each 120uA or 120nA");
    value_release(&request->value);
    request->value = value_of_text(buffer_text(&text));
    buffer_free(&text);
    return write_setting(owner, request);
}

static int write_inputs(void *owner, struct request *request)
{
    if (request->value.number == 3)
        return fail(&request->failure, ERANGE, "it can use 1, 2 or 4 inputs, but not 3");
    return write_setting(owner, request);
}

/* High voltage can always be switched off, whatever that does to a measurement. */
static int write_bias_enable(void *owner, struct request *request)
{
    if (request->value.number == 0)
        return tetramm_submit(owner, request);
    return submit_if_free(owner, request);
}

static int write_bias(void *owner, struct request *request)
{
    const struct tetramm *self = owner;
    const struct file *enable = &self->files[TETRAMM_BIAS_ENABLE];
    const double most = file_number(&self->files[TETRAMM_MAX_BIAS]);

    if (fabs(request->value.number) > most)
        return fail(&request->failure, ERANGE, "%s V is beyond max_bias, %s V",
                    number_format(request->value.number).text, number_format(most).text);
    if (!enable->error && !file_flag(enable))
        return fail(&request->failure, EPERM, "the bias is off: write 1 to bias_enable first");
    return submit_if_free(owner, request);
}

enum {
    SENT = ATTR_SETTING | ATTR_PARKS,
    HIGH_VOLTAGE = ATTR_READING | ATTR_ACTION | ATTR_STAFF
};

static const struct attribute TETRAMM_FILES[TETRAMM_FILE_COUNT] = {
    [TETRAMM_RATE] = {"rate", TYPE_NUMBER, SENT, "Hz",
                      "samples a second: the nearest that is 100000 over a whole number",
                      write_rate, .initial = 1000, .least = 1,
                      .most = (double)TETRAMM_ADC_RATE / TETRAMM_NRSAMP_LEAST},
    [TETRAMM_RANGE] = {"range", TYPE_TEXT, SENT, .write = write_range,
                       .help = "120uA, 120nA or auto; or one of the first two for each input"},
    [TETRAMM_INPUTS] = {"inputs", TYPE_INTEGER, SENT | ATTR_STAFF,
                        .help = "how many are in use: 1, 2 or 4; the rest give 0",
                        .write = write_inputs, .initial = 4, .least = 1, .most = 4},
    [TETRAMM_MAX_BIAS] = {"max_bias", TYPE_NUMBER, ATTR_FIXED | ATTR_OR_NONE, "V",
                          "the most that may be written to bias, of either sign",
                          .initial = INFINITY, .most = 1e4},
    [TETRAMM_BIAS_ENABLE] = {"bias_enable", TYPE_FLAG, HIGH_VOLTAGE,
                             .help = "whether the bias was on at the last pause; never restored",
                             .write = write_bias_enable},
    [TETRAMM_BIAS] = {"bias", TYPE_NUMBER, HIGH_VOLTAGE, "V", "the bias that is set; 0 while off",
                      write_bias, .least = -1e4, .most = 1e4},
    [TETRAMM_BIAS_MEASURED] = {"bias_measured", TYPE_NUMBER, ATTR_WAITS, "V",
                               "the voltage of the bias; reading pauses the stream",
                               .read = submit_if_free},
    [TETRAMM_BIAS_CURRENT] = {"bias_current", TYPE_NUMBER, ATTR_WAITS, .read = submit_if_free,
                              .help =
                                  "its current, as the unit gives it; reading pauses the stream"},
    [TETRAMM_TEMPERATURE] = {"temperature", TYPE_NUMBER, ATTR_WAITS, .read = submit_if_free,
                             .help = "inside the unit, in degrees C; reading pauses the stream"},
    [TETRAMM_RESET] = {"reset", TYPE_TRIGGER, ATTR_ACTION | ATTR_STAFF,
                       .help = "clear the unit's faults", .write = submit_if_free},
    [TETRAMM_IDENTITY] = {"identity", TYPE_TEXT, ATTR_READING,
                          .help = "the model, its firmware and its modules"},
};

static void stop(void *owner)
{
    tetramm_abandon(owner, &HALT_ON_REQUEST.cause);
}

static void attach_electrometer(struct electrometer *electrometer, const struct binding *binding,
                                struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(TETRAMM_FILES), .stop = stop, .destroy = free};
    static const struct electrometer_driver DRIVER = {0};

    if (!tenant_check_vacancy(binding, spec))
        return;

    struct tetramm *self = memory_new(1, sizeof *self);
    self->electrometer = electrometer;
    self->controller = binding->controller;
    self->files = spec_add_part(spec, binding->device, NULL, &PART, self)->files;
    tenant_move_in(binding, self);
    publish_text(&self->files[TETRAMM_RANGE], "120uA");
    self->units_per_ampere = 1;
    /* "A" could also be the angstrom, so the way is through a unit that is only a current. */
    if (!units_convert(&(double){1}, "mA", device_units(binding->device)) ||
        !units_convert(&self->units_per_ampere, "A", device_units(binding->device)))
        spec_error(spec, "units", "units: a TetrAMM measures current, such as A or nA");
    electrometer_attach(electrometer, &DRIVER, self);
}

static const struct protocol PROTOCOL = {
    .defaults = {.port = 10001},
    .timeout = 1,
    .greet = tetramm_greet,
    .down = tetramm_down,
    .unasked = tetramm_take_stream,
};

const struct driver TETRAMM_DRIVER = {
    .name = "tetramm",
    .protocol = &PROTOCOL,
    .attach_electrometer = attach_electrometer,
};
