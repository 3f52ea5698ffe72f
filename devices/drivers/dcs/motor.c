/* A real or pseudo motor of DCS as an axis. Positions on the wire are in the dial's units. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/actuator/axis.h"
#include "devices/drivers/dcs/remote.h"
#include "proto/text/number.h"

static const double FULL_CIRCLE = 360;

/* DCS's own, where it compares the positions of scripted motors. */
#define PSEUDO_TOLERANCE 0.001

enum {
    PSEUDO,
    REMEMBERED
};

enum awaiting {
    NOTHING,
    START,
    NEW_POSITION
};

struct motor {
    struct item item;
    struct axis *axis;
    struct file *files;
    struct dcs_motor agreed; /* the configuration that the remote has */
    bool has_agreed;
    bool set_own_speed; /* so the remote's speed is no fact about the motor */
    enum awaiting awaiting;
    double position;
    double turns; /* whole circles that the remote took off the last move */
    double target;
    double allowed_miss;
    int direction;
    bool is_ours; /* the move under way goes to our target */
    bool moving;
    bool interrupted;
    int switch_side;
    char fault[96];
    struct timer stopping;
};

static struct motor *motor_of(struct item *item)
{
    return CONTAINER_OF(item, struct motor, item);
}

static bool keeps_database(const struct motor *self)
{
    return self->item.remote->dialect->keeps_database;
}

static double setting(const struct motor *self, const char *name)
{
    return file_number(device_file(self->item.device, name));
}

static void remember(struct motor *self)
{
    if (keeps_database(self))
        setting_store_lazily(&self->files[REMEMBERED], value_of_number(self->position));
}

/* Backlash is taken up here, in legs of its own, so the remote is told to add none. */
static int describe(struct item *item, struct dcs_entry *entry, struct failure *failure)
{
    struct motor *self = motor_of(item);
    struct dcs_motor *motor = &entry->motor;

    if (motor->is_real && item->device->step == 0)
        return fail(failure, EHOSTDOWN, "%s asks for its scale: set step = SIZE",
                    item->remote->controller->device->name);
    motor->position = self->position;
    motor->lower_on = isfinite(setting(self, "dial_lowerlimit"));
    motor->upper_on = isfinite(setting(self, "dial_upperlimit"));
    if (motor->lower_on)
        motor->lower = setting(self, "dial_lowerlimit");
    if (motor->upper_on)
        motor->upper = setting(self, "dial_upperlimit");
    motor->locked = false;
    motor->backlash_on = false;
    self->agreed = *motor;
    self->has_agreed = true;
    return 0;
}

static void send_configuration(struct motor *self)
{
    struct item *item = &self->item;
    struct buffer fields = {0};

    self->agreed.position = self->position;
    dcs_motor_format(&self->agreed, &fields);
    if (keeps_database(self))
        remote_send(item->remote, "configure_%s %s %s %s %s 0", dcs_type_word(item->type),
                    item->name, item->remote->controller->device->name,
                    file_text(device_file(item->device, "address")), fields.data);
    else
        remote_send(item->remote, "configure_device %s %s", item->name, fields.data);
    buffer_free(&fields);
}

/* A move has no speed of its own in DCS, so a new one goes ahead of it as a configuration. */
static int apply_speed(struct motor *self, const struct leg *leg, struct failure *failure)
{
    struct dcs_motor wanted = self->agreed;

    if (leg->speed > 0)
        dcs_motor_set_speed(&wanted, leg->speed);
    if (leg->accel_time > 0)
        dcs_motor_set_accel_time(&wanted, leg->accel_time);
    if (!wanted.is_real ||
        (wanted.speed == self->agreed.speed && wanted.accel == self->agreed.accel))
        return 0;
    if (!self->item.remote->may_configure)
        return fail(failure, EPERM, "DCSS lets only staff change a motor's speed or acceleration");
    self->agreed = wanted;
    self->set_own_speed = true;
    send_configuration(self);
    return 0;
}

static void set_off(struct motor *self, double target)
{
    self->direction = (target > self->position) - (target < self->position);
    self->interrupted = false;
    self->switch_side = 0;
    self->fault[0] = '\0';
    self->allowed_miss = 0;
    self->turns = 0;
}

static void move(void *hardware, const struct leg *leg)
{
    struct motor *self = hardware;
    struct failure failure;

    if (apply_speed(self, leg, &failure)) {
        axis_accepted(self->axis, &failure);
        return;
    }
    timer_stop(&self->stopping);
    self->target = leg->target[0];
    self->awaiting = START;
    item_await_answer(&self->item);
    remote_send(self->item.remote, "start_motor_move %s %s", self->item.name,
                number_format(self->target).text);
}

static void answer(struct motor *self, const struct failure *failure)
{
    self->awaiting = NOTHING;
    timer_stop(&self->item.deadline);
    axis_accepted(self->axis, failure);
}

static void miss_new_position(void *owner)
{
    answer(owner, &(struct failure){EIO, "the new position was not confirmed"});
}

static void define(void *hardware, const struct leg *leg)
{
    struct motor *self = hardware;
    struct remote *remote = self->item.remote;
    const bool is_confirmed = remote->is_beamfs || !keeps_database(self);

    self->target = leg->target[0];
    self->turns = 0;
    if (is_confirmed) {
        self->awaiting = NEW_POSITION;
        timer_start(&self->item.deadline, controller_timeout(remote->controller), miss_new_position,
                    self);
    } else {
        self->position = self->target;
        remember(self);
        axis_accepted(self->axis, NULL);
    }
    /* Not every hardware server knows the short form. */
    if (!is_confirmed && self->has_agreed)
        send_configuration(self);
    else
        remote_send(remote, "set_motor_position %s %s", self->item.name,
                    number_format(self->target).text);
}

static void abort_all(void *owner)
{
    const struct motor *self = owner;

    remote_abort_all(self->item.remote, false);
}

/* A server that cannot stop one motor ignores the request, and must then stop them all. */
static void stop(void *hardware, bool hard)
{
    struct motor *self = hardware;
    struct remote *remote = self->item.remote;
    const double patience =
        dcs_motor_accel_time(&self->agreed) + controller_timeout(remote->controller) / 10;

    remote_send(remote, "abort_motor_move %s", self->item.name);
    if (!self->moving && self->awaiting != START)
        return;
    if (hard)
        remote_abort_all(remote, true);
    else if (!remote->is_beamfs && !timer_running(&self->stopping))
        timer_start(&self->stopping, patience, abort_all, self);
}

/* A fault in DCS is how one move ended, not a state that lasts. */
static void poll_motor(void *hardware)
{
    struct motor *self = hardware;
    const double position = number_add(self->position, self->turns);
    const bool is_at_fault = self->fault[0] && axis_order(self->axis);

    if (self->item.absence.code) {
        axis_lost(self->axis, &self->item.absence);
        return;
    }
    axis_report(self->axis, &(struct axis_reading){
                                .position = &position,
                                .resolution = self->allowed_miss,
                                .moving = self->moving,
                                .upper_switch = self->switch_side > 0,
                                .lower_switch = self->switch_side < 0,
                                .interrupted = self->interrupted,
                                .fault = is_at_fault ? self->fault : NULL,
                            });
    if (is_at_fault && !axis_order(self->axis))
        axis_wake(self->axis);
}

static double resolution(const struct motor *self)
{
    return dcs_motor_in_units(&self->agreed, 1) + self->item.device->step + DCS_RESOLUTION;
}

static bool is_at_target(const struct motor *self, double position)
{
    return fabs(remainder(position - self->target, FULL_CIRCLE)) <= resolution(self);
}

static void take_position(struct motor *self, double position)
{
    if (!self->moving && position != self->position)
        self->switch_side = 0;
    self->position = position;
    if (!self->moving)
        remember(self);
    if (self->awaiting == NEW_POSITION && is_at_target(self, position))
        answer(self, NULL);
}

static void take_start(struct motor *self, double target)
{
    self->is_ours = self->awaiting == START && is_at_target(self, target);
    self->moving = true;
    set_off(self, target);
    if (self->awaiting == START)
        answer(self, NULL);
}

static void take_arrival(struct motor *self)
{
    const double miss = self->target - self->position;

    if (fabs(miss) > FULL_CIRCLE / 2 && is_at_target(self, self->position)) {
        self->turns = FULL_CIRCLE * round(miss / FULL_CIRCLE);
    } else if (self->item.type == DCS_PSEUDO_MOTOR &&
               setting(self, "tolerance") == PSEUDO_TOLERANCE) {
        /* Only its script knows how near is near enough, unless a tolerance has been set. */
        self->allowed_miss = fabs(miss);
    }
}

static void take_end(struct motor *self, double position, const char *status)
{
    const bool is_switch =
        strcmp(status, "cw_hw_limit") == 0 || strcmp(status, "ccw_hw_limit") == 0;
    struct failure failure;
    const int code = item_judge(&self->item, status, &failure);

    if (code && self->awaiting && !is_switch) {
        answer(self, &failure);
        return;
    }
    /* DCSS tells every client when it turns one of them down; the move in the way goes on. */
    if (strcmp(status, "moving") == 0)
        return;
    if (self->awaiting == START)
        take_start(self, self->target);
    timer_stop(&self->stopping);
    self->moving = false;
    take_position(self, position);
    self->interrupted = code == ECANCELED;
    if (is_switch && self->direction)
        self->switch_side = self->direction;
    else if (code && code != ECANCELED)
        snprintf(self->fault, sizeof self->fault, "%s", status);
    else if (!code && self->is_ours)
        take_arrival(self);
    self->is_ours = false;
}

static void take_configuration(struct motor *self, const struct dcs_message *message)
{
    const bool is_short = strcmp(message->verb, "configure_device") == 0;
    const bool is_real = is_short ? self->item.type == DCS_REAL_MOTOR
                                  : strcmp(message->verb, "configure_real_motor") == 0;
    const struct dcs_motor before = self->agreed;
    const struct dcs_motor *motor = &self->agreed;

    if (!dcs_motor_parse_configure(message, is_real, &self->agreed))
        return;
    self->has_agreed = true;
    self->set_own_speed =
        self->set_own_speed && motor->speed == before.speed && motor->accel == before.accel;
    take_position(self, motor->position);

    const double lower = dcs_motor_lower(motor);
    const double upper = dcs_motor_upper(motor);
    const bool tells_speed = is_real && !self->set_own_speed && self->axis->driver->has_speed;
    axis_describe(self->axis,
                  &(struct axis_facts){
                      .lower_limit = &lower,
                      .upper_limit = &upper,
                      .speed = tells_speed ? dcs_motor_in_units(motor, motor->speed) : 0,
                      .accel_time = tells_speed ? dcs_motor_accel_time(motor) : 0,
                      .tolerance = is_real ? resolution(self) : PSEUDO_TOLERANCE,
                  });
}

static void take(struct item *item, const struct dcs_message *message)
{
    struct motor *self = motor_of(item);
    const char *verb = message->verb;
    double number = self->position;
    const bool has_number = number_parse(dcs_argument(message, 1), &number);

    if (text_starts_with(verb, "configure_"))
        take_configuration(self, message);
    else if (strcmp(verb, "set_motor_base_units") == 0)
        axis_describe(self->axis, &(struct axis_facts){.units = dcs_argument(message, 1)});
    else if (strcmp(verb, "motor_move_started") == 0)
        take_start(self, number);
    else if (strcmp(verb, "update_motor_position") == 0 && has_number)
        take_position(self, number);
    else if (strcmp(verb, "motor_move_completed") == 0)
        take_end(self, number, has_number ? dcs_argument(message, 2) : "no position was given");
    /* A server need not say that a move has started. */
    if (self->awaiting == START && strcmp(verb, "update_motor_position") == 0 &&
        keeps_database(self) && !item->remote->is_beamfs)
        take_start(self, self->target);
    axis_wake(self->axis);
}

static void forget(struct item *item)
{
    struct motor *self = motor_of(item);

    timer_stop(&self->stopping);
    self->awaiting = NOTHING;
    self->moving = false;
    self->is_ours = false;
    self->turns = 0;
    if (self->has_agreed)
        remember(self);
}

static void wake(struct item *item)
{
    axis_wake(motor_of(item)->axis);
}

static int write_remembered(void *owner, struct request *request)
{
    struct motor *self = owner;

    self->position = request->value.number;
    return setting_accept(request);
}

static const struct attribute MOTOR_FILES[] = {
    [PSEUDO] = {"pseudo", TYPE_FLAG, ATTR_KEY, .help = "DCS has it as a pseudo motor"},
    [REMEMBERED] = {"remembered", TYPE_NUMBER, ATTR_FIXED | ATTR_SAVED | ATTR_QUIET,
                    UNITS_OF_DEVICE, "where it last rested, for a hardware server that asks",
                    .write = write_remembered},
};

static void stop_part(void *owner)
{
    struct motor *self = owner;

    timer_stop(&self->stopping);
    item_stop(&self->item);
}

#define MOTOR_VERBS                                                                                \
    .move = move, .define = define, .stop = stop, .poll = poll_motor, .pushes = true,              \
    .usual_tolerance = PSEUDO_TOLERANCE

void dcs_attach_axis(struct axis *axis, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(MOTOR_FILES), .stop = stop_part,
                                          .destroy = free};
    static const struct item_kind KIND = {take, .forget = forget, .wake = wake,
                                          .describe = describe};
    static const struct axis_driver REAL = {MOTOR_VERBS, .has_speed = true};
    static const struct axis_driver SCRIPTED = {MOTOR_VERBS};
    struct motor *self = memory_new(1, sizeof *self);

    self->axis = axis;
    self->files = spec_add_part(spec, binding->device, "dcs", &PART, self)->files;
    spec_apply_early(spec, &self->files[PSEUDO]);

    const bool is_pseudo = file_flag(&self->files[PSEUDO]);
    if (binding->device->dim != 1)
        spec_abandon(spec, "dim", "a DCS motor has one dimension");
    if (!item_bind(&self->item, &KIND, is_pseudo ? DCS_PSEUDO_MOTOR : DCS_REAL_MOTOR, binding,
                   spec))
        return;
    file_hide(&self->files[REMEMBERED], !keeps_database(self));
    axis_attach(axis, is_pseudo ? &SCRIPTED : &REAL, self);
}
