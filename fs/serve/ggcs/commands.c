/* What each GGCS command does. */
#include <string.h>

#include "fs/serve/ggcs/server.h"
#include "proto/text/number.h"

static const double SECONDS_PER_MINUTE = 60;

static void reply(const struct ggcs_client *client, struct buffer *text)
{
    if (client->session && text->length > 0)
        session_send(client->session, text->data, text->length);
    buffer_free(text);
}

static void reply_fixed(const struct ggcs_client *client)
{
    if (client->session)
        session_send(client->session, client->command.text, strlen(client->command.text));
}

static void add_to_target(struct ggcs_client *client, struct ggcs_axis *axis)
{
    struct failure failure;

    if (ggcs_axis_follow(axis, &failure)) {
        client->targets_spoiled = true;
        ggcs_give_up(client, &failure);
        return;
    }
    axis->target = number_add(axis->target, client->command.numbers[0]);
    axis->pending = axis->actuator != NULL;
}

/* Adds "NAME POSITION" for each axis that is to move, as system/moveto takes them. */
static int add_targets(const struct ggcs_client *client, struct buffer *text,
                       struct failure *failure)
{
    if (client->targets_spoiled)
        return fail(failure, EINVAL, "no drive, because a command before it was lost");
    for (size_t i = 0; i < GGCS_AXES; i++) {
        const struct ggcs_axis *axis = &client->axes[i];
        double position = 0;

        if (!axis->pending)
            continue;
        if (ggcs_axis_aim(axis, &position, failure))
            return failure->code;
        buffer_printf(text, "%s %s ", axis->actuator->name, number_format(position).text);
    }
    return 0;
}

static int borrow_speeds(const struct ggcs_client *client, struct loan *loans,
                         struct failure *failure)
{
    for (size_t i = 0; i < GGCS_AXES; i++) {
        const struct ggcs_axis *axis = &client->axes[i];
        struct file *speed = axis->pending ? device_file(axis->actuator, "speed") : NULL;

        if (speed && axis->speed > 0 &&
            loan_take(&loans[i], &client->caller, speed,
                      number_format(ggcs_axis_from_degrees(axis, axis->speed)).text, failure))
            return failure->code;
    }
    return 0;
}

static void drive_ended(void *owner, const struct failure *failure)
{
    struct ggcs_client *client = owner;

    for (size_t i = 0; i < GGCS_AXES; i++) {
        if (client->axes[i].pending && !failure)
            ggcs_axis_note_sent(&client->axes[i]);
        client->axes[i].pending = false;
    }
    ggcs_moved(client, failure);
}

/* A move keeps the speed that it began with, so the actuators get their own back at once. */
static void drive(struct ggcs_client *client)
{
    struct file *moveto = device_file(system_device(), "moveto");
    struct loan speeds[GGCS_AXES] = {0};
    struct buffer targets = {0};
    struct failure failure;

    if (add_targets(client, &targets, &failure) || borrow_speeds(client, speeds, &failure)) {
        errand_refuse(&client->caller, moveto, "D", &failure);
        ggcs_give_up(client, &failure);
    } else if (targets.length > 0) {
        client->errand = errand_write(&client->caller, moveto, targets.data, drive_ended, client);
    }
    for (size_t i = 0; i < GGCS_AXES; i++)
        loan_return(&speeds[i]);
    buffer_free(&targets);
}

static void home(struct ggcs_client *client, struct ggcs_axis *axis)
{
    struct file *file = axis->actuator ? device_file(axis->actuator, "home") : NULL;
    struct failure failure;

    axis->pending = false;
    axis->known = false;
    axis->target = 0;
    if (file) {
        client->errand = errand_write(&client->caller, file, "1", ggcs_moved, client);
    } else if (axis->actuator) {
        failure_set(&failure, ENOTSUP, "%s cannot be homed", axis->actuator->name);
        ggcs_give_up(client, &failure);
    }
}

void ggcs_halt_axes(const struct ggcs_client *client)
{
    for (size_t i = 0; i < GGCS_AXES; i++) {
        const struct device *actuator = client->axes[i].actuator;

        if (actuator)
            errand_write(&client->caller, device_file(actuator, "halt"), "1", NULL, NULL);
    }
}

/* Waits for each axis in turn. */
static void confirm_abort(struct ggcs_client *client)
{
    if (client->command.index == GGCS_AXES) {
        reply_fixed(client);
        return;
    }

    const struct device *actuator = client->axes[client->command.index++].actuator;
    if (actuator)
        client->errand =
            errand_read(&client->caller, device_file(actuator, "wait"), ggcs_resume, client);
    client->next = confirm_abort;
}

static void arm_monitor(struct ggcs_client *client)
{
    client->monitor.armed = true;
    if (client->switched_on[GGCS_FAST_SHUTTER])
        ggcs_monitor_start(client);
}

static int add_angles(struct ggcs_client *client, struct buffer *out, struct failure *failure)
{
    const double error_status = file_number(&client->server->files[GGCS_ERROR_STATUS]);
    double angles[GGCS_AXES];

    for (size_t i = 0; i < GGCS_AXES; i++) {
        if (ggcs_axis_refresh(&client->axes[i], failure))
            return failure->code;
        angles[i] = client->axes[i].target;
    }
    client->targets_spoiled = false;
    ggcs_add_angles(out, angles, client->motion_failed ? (int)error_status : 0);
    return 0;
}

static int add_answer(struct ggcs_client *client, struct buffer *out, struct failure *failure)
{
    struct ggcs_axis *axis = &client->axes[client->command.index];
    double limits[2];

    switch (client->command.verb) {
    case GGCS_ASK_ANGLES:
        return add_angles(client, out, failure);
    case GGCS_ASK_TARGET:
        if (ggcs_axis_follow(axis, failure))
            return failure->code;
        ggcs_add_target(out, axis->target);
        return 0;
    case GGCS_ASK_LIMITS:
        ggcs_axis_limits(axis, limits);
        ggcs_add_limits(out, client->command.index, limits);
        return 0;
    default:
        ggcs_monitor_sample(client);
        ggcs_add_monitor(out, 1000 * client->monitor.seconds, client->monitor.counts);
        return 0;
    }
}

/* The protocol cannot say "unknown", and silence is better than a stale angle. */
static void answer(struct ggcs_client *client)
{
    struct buffer text = {0};
    struct failure failure;

    if (add_answer(client, &text, &failure)) {
        failure_about(&failure, "a question went unanswered");
        ggcs_report(client, &failure);
    }
    reply(client, &text);
}

void ggcs_execute(struct ggcs_client *client)
{
    const struct ggcs_command *command = &client->command;
    struct ggcs_axis *axis = &client->axes[command->index];

    switch (command->verb) {
    case GGCS_ADD:
        add_to_target(client, axis);
        break;
    case GGCS_SPEED:
        axis->speed = command->numbers[0] / SECONDS_PER_MINUTE;
        break;
    case GGCS_DRIVE:
        drive(client);
        break;
    case GGCS_HOME:
        home(client, axis);
        break;
    case GGCS_SET_LIMITS:
        memcpy(axis->limits, command->numbers, sizeof axis->limits);
        axis->has_limits = true;
        break;
    case GGCS_SWITCH_ON:
    case GGCS_SWITCH_OFF:
        ggcs_operate_switch(client);
        break;
    case GGCS_PAUSE:
        ggcs_pause(client, command->numbers[0] / 1000);
        break;
    case GGCS_ARM_MONITOR:
        arm_monitor(client);
        break;
    case GGCS_ASK_FIXED:
        reply_fixed(client);
        break;
    case GGCS_ABORT:
        confirm_abort(client);
        break;
    case GGCS_MALFORMED:
        client->targets_spoiled = true;
        break;
    default:
        answer(client);
    }
}
