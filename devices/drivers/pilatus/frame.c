/* One frame on a PILATUS. Nothing is asked of camserver while it exposes. */
#include <math.h>
#include <string.h>

#include "devices/drivers/pilatus/camserver.h"
#include "proto/text/number.h"

/* The period must exceed the exposure by the readout time, which is shorter on every model. */
static const double READOUT_SECONDS = 0.01;

static const double TIME_RESOLUTION = 1e-7;

/* An end that comes before this share of the exposure is not the clocks' disagreement. */
static const double LEAST_SHARE = 0.99;

static const struct failure ABANDONED = {ECANCELED, "the frame was abandoned"};

void pilatus_forget(struct pilatus *pilatus)
{
    pilatus->stage = FRAME_NONE;
    pilatus->order = NULL;
    timer_stop(&pilatus->deadline);
}

static void finish(struct pilatus *pilatus, const struct failure *failure)
{
    pilatus_forget(pilatus);
    area_finished(pilatus->area, failure);
    area_wake(pilatus->area);
}

static void fail_with_reply(struct pilatus *pilatus, const struct pilatus_reply *reply)
{
    struct failure failure;

    failure_set(&failure, EIO, "camserver says: %.200s", reply->text);
    finish(pilatus, &failure);
}

/* False, with the frame ended, unless the command was taken. */
static bool was_taken(struct pilatus *pilatus, const struct pilatus_reply *reply,
                      const struct failure *failure)
{
    if (pilatus->stage == FRAME_NONE)
        return false;
    if (!reply)
        finish(pilatus, failure);
    else if (!reply->ok)
        fail_with_reply(pilatus, reply);
    return reply && reply->ok;
}

static void time_out(void *owner)
{
    const struct pilatus *pilatus = owner;

    link_drop(pilatus->controller->link,
              &(struct failure){ETIMEDOUT, "the end of the exposure was not reported"});
}

static void await_end(struct pilatus *pilatus, double seconds)
{
    timer_start(&pilatus->deadline, seconds + controller_timeout(pilatus->controller), time_out,
                pilatus);
}

static void take_marker(struct pilatus *pilatus, const struct pilatus_reply *reply,
                        const struct failure *failure)
{
    (void)reply;
    (void)failure;
    area_wake(pilatus->area);
}

static void kill_exposure(struct pilatus *pilatus)
{
    static const struct question MARKER = {PILATUS_VERSION, true, .answered = take_marker};

    camserver_ask(pilatus, LINK_STOP, &MARKER, "camcmd k\nK\nVersion\n");
    if (pilatus->stage == FRAME_ARMED)
        await_end(pilatus, 0);
}

static void take_armed(struct pilatus *pilatus, const struct pilatus_reply *reply,
                       const struct failure *failure)
{
    if (!was_taken(pilatus, reply, failure))
        return;
    pilatus->stage = FRAME_ARMED;
    if (!pilatus->order)
        kill_exposure(pilatus);
    else if (pilatus->gated)
        area_expose(pilatus->area, &(struct area_pass){.seconds = pilatus->order->seconds});
    else
        await_end(pilatus, pilatus->order->seconds);
}

void pilatus_trigger(void *hardware)
{
    static const struct question ARMED = {PILATUS_SETTING, .answered = take_armed};
    struct pilatus *pilatus = hardware;
    const struct area_order *order = pilatus->order;

    pilatus->stage = FRAME_ARMING;
    pilatus->earliest_end = pilatus->gated ? 0 : clock_now() + LEAST_SHARE * order->seconds;
    camserver_ask(pilatus, LINK_START, &ARMED, "%s %s\n", pilatus->gated ? "ExtEnable" : "Exposure",
                  strrchr(order->path, '/') + 1);
}

static void make_setting(struct pilatus *pilatus);

static bool is_another_time(const struct pilatus *pilatus, const struct pilatus_reply *reply)
{
    double seconds = 0;

    return pilatus_number_after(reply, "Exposure time set to:", &seconds) &&
           fabs(seconds - pilatus->order->seconds) > TIME_RESOLUTION * (1 + seconds);
}

static void take_setting(struct pilatus *pilatus, const struct pilatus_reply *reply,
                         const struct failure *failure)
{
    if (!was_taken(pilatus, reply, failure))
        return;
    pilatus->settings_made++;
    if (!pilatus->order)
        finish(pilatus, &ABANDONED);
    else if (is_another_time(pilatus, reply))
        fail_with_reply(pilatus, reply);
    else
        make_setting(pilatus);
}

static void begin_exposure(struct pilatus *pilatus)
{
    if (pilatus->gated) {
        pilatus_trigger(pilatus);
        return;
    }
    pilatus->stage = FRAME_AWAITING_BEAM;
    area_expose(pilatus->area,
                &(struct area_pass){.seconds = pilatus->order->seconds, .self_timed = true});
}

static void make_setting(struct pilatus *pilatus)
{
    static const struct question SETTING = {PILATUS_SETTING, .answered = take_setting};
    static const struct question PATH = {PILATUS_PATH, .answered = take_setting};
    const struct area_order *order = pilatus->order;
    const struct number_text time = number_format(order->seconds);
    const struct number_text period = number_format(number_add(order->seconds, READOUT_SECONDS));
    const struct {
        const struct question *question;
        const char *name;
        const char *value;
    } settings[] = {
        {&SETTING, "NImages", "1"},           {&SETTING, "NExpFrame", "1"},
        {&SETTING, "ExpTime", time.text},     {&SETTING, "ExpPeriod", period.text},
        {&PATH, "ImgPath", order->directory},
    };
    const size_t next = pilatus->settings_made;

    /* What the first frame of an acquisition has set still holds for the others. */
    if (next == COUNT_OF(settings) || order->index > 0)
        begin_exposure(pilatus);
    else
        camserver_ask(pilatus, LINK_START, settings[next].question, "%s %s\n", settings[next].name,
                      settings[next].value);
}

void pilatus_take(void *hardware, const struct area_order *order)
{
    struct pilatus *pilatus = hardware;

    pilatus->stage = FRAME_SETTING_UP;
    pilatus->order = order;
    pilatus->settings_made = 0;
    pilatus->beam_is_over = false;
    pilatus->gated = file_flag(&pilatus->files[PILATUS_GATED]) && order->type != AREA_DARK;
    make_setting(pilatus);
}

void pilatus_take_end(struct pilatus *pilatus, const struct pilatus_reply *reply)
{
    static const struct failure KILLED = {ECANCELED, "the exposure was ended from elsewhere"};

    if (pilatus->stage != FRAME_ARMED)
        return;
    if (reply->code == PILATUS_KILLED) {
        pilatus->earliest_end = INFINITY;
    } else if (!pilatus->order) {
        finish(pilatus, &ABANDONED);
    } else if (!reply->ok) {
        fail_with_reply(pilatus, reply);
    } else if (clock_now() < pilatus->earliest_end) {
        finish(pilatus, &KILLED);
    } else if (pilatus->beam_is_over) {
        finish(pilatus, NULL);
    } else {
        pilatus->stage = FRAME_WRITTEN;
        timer_stop(&pilatus->deadline);
        area_exposed(pilatus->area);
    }
}

void pilatus_read_out(void *hardware)
{
    struct pilatus *pilatus = hardware;

    pilatus->beam_is_over = true;
    if (pilatus->stage == FRAME_WRITTEN)
        finish(pilatus, NULL);
    else
        await_end(pilatus, 0);
}

void pilatus_abort(void *hardware)
{
    struct pilatus *pilatus = hardware;

    pilatus->order = NULL;
    if (pilatus->stage == FRAME_NONE || pilatus->stage == FRAME_ARMED)
        kill_exposure(pilatus);
    else if (pilatus->stage == FRAME_SETTING_UP || pilatus->stage == FRAME_ARMING)
        link_cancel_starts(pilatus->controller->link, pilatus);
    else
        finish(pilatus, &ABANDONED);
}
