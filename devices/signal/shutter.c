#include "devices/signal/shutter.h"

#include "devices/core/common.h"
#include "devices/core/permit.h"

enum {
    INVERT = SIGNAL_TIMEOUT + 1,
    DELAY,
    WAIT
};

static struct value raw_for(const struct signal *shutter, bool open)
{
    return value_of_number(open != file_flag(&shutter->files[INVERT]));
}

static bool is_moving_to(const struct signal *shutter, bool open)
{
    const struct value raw = raw_for(shutter, open);

    return shutter->activity.busy && value_equal(&shutter->wanted, &raw);
}

double shutter_delay(const struct signal *shutter)
{
    return shutter ? file_number(&shutter->files[DELAY]) : 0;
}

void shutter_set_claim(struct signal *shutter, const struct shutter_claim *claim)
{
    shutter->claim = claim;
}

int shutter_check_open(const struct signal *shutter, const struct shutter_claim *claim,
                       struct failure *failure)
{
    if (permit_check(shutter->device, failure) || signal_check_online(shutter, failure))
        return failure->code;
    if (shutter->claim && shutter->claim != claim)
        return fail(failure, EBUSY, "it is in use by %s", shutter->claim->holder);
    if (is_moving_to(shutter, false))
        return fail(failure, EBUSY, "it is still closing");
    return 0;
}

static int close_shutter(struct signal *shutter, struct failure *failure)
{
    const struct value closed = raw_for(shutter, false);

    /* Owed until it is seen closed, in case the link goes down first. */
    shutter->close_owed = true;
    if (signal_check_online(shutter, failure))
        return fail(failure, EHOSTDOWN, "%s; it will be closed when it is back", failure->text);
    signal_write(shutter, &closed, true, true);
    return 0;
}

static void tell_holder(const struct signal *shutter, const struct failure *why)
{
    if (shutter->claim)
        shutter->claim->closed(shutter->claim->owner, why);
}

int shutter_command(struct signal *shutter, bool open, const struct shutter_claim *claim,
                    struct failure *failure)
{
    const struct value opened = raw_for(shutter, true);

    if (!open && claim != shutter->claim)
        tell_holder(shutter, &(struct failure){ECANCELED, "it was closed by someone else"});
    if (!open)
        return close_shutter(shutter, failure);
    if (shutter_check_open(shutter, claim, failure))
        return failure->code;
    shutter->close_owed = false;
    signal_write(shutter, &opened, true, false);
    return 0;
}

static void show(struct signal *shutter, const struct value *raw)
{
    const bool open = (raw->number != 0) != file_flag(&shutter->files[INVERT]);
    const bool is_back = shutter->files[SIGNAL_MAIN].error != 0;
    struct failure ignored;

    publish_number(&shutter->files[SIGNAL_MAIN], open);
    if (open && is_back && shutter->close_owed)
        close_shutter(shutter, &ignored);
    else if (!open && !signal_is_writing(shutter))
        shutter->close_owed = false;
}

static int write_state(void *owner, struct request *request)
{
    struct signal *shutter = owner;

    if (shutter_command(shutter, request->value.number != 0, NULL, &request->failure))
        return request->failure.code;
    return activity_park(&shutter->activity, ACTIVITY_ENDED, request);
}

static int read_wait(void *owner, struct request *request)
{
    struct signal *shutter = owner;

    return activity_read_wait(&shutter->activity, request);
}

/* An abort undoes an opening that is under way; an interlock closes an open shutter too. */
static void halt(void *owner, const struct halt *halt)
{
    struct signal *shutter = owner;
    struct failure ignored;

    if (!is_moving_to(shutter, true) && halt->cause.code != EPERM)
        return;
    tell_holder(shutter, &halt->cause);
    close_shutter(shutter, &ignored);
    if (halt->cause.code == EPERM)
        device_report(shutter->device, &halt->cause);
}

static const char *const STATE_WORDS[] = {"closed", "open", NULL};

static const struct attribute SHUTTER_FILES[] = {
    SIGNAL_STATUS_ROW,
    [SIGNAL_MAIN] = {"state", TYPE_CHOICE,
                     ATTR_READING | ATTR_ACTION | ATTR_ZERO_STOPS | ATTR_SNAPSHOT,
                     .help = "a write returns when it is confirmed", .write = write_state,
                     .choices = STATE_WORDS},
    SIGNAL_WRITE_ROWS,
    [INVERT] = {"invert", TYPE_FLAG, ATTR_KEY, .help = "the hardware's 0 means open"},
    [DELAY] = {"delay", TYPE_NUMBER, ATTR_SETTING | ATTR_STAFF, "s",
               "how long it takes to move; an oscillation commands it this much early", .most = 60},
    [WAIT] = {"wait", TYPE_TEXT, ATTR_WAITS, .read = read_wait,
              .help = "blocks while it moves, then gives done or fails as the write did"},
};

static void build(struct spec *spec)
{
    static const struct part_type PART = {SIGNAL_PART(SHUTTER_FILES), .halt = halt};
    static const struct signal_kind KIND = {"shutter", &PART, POINT_BIT_OUT, 0.5, show};
    struct signal *shutter = signal_new(spec, &KIND);

    if (shutter)
        signal_bind(shutter, spec);
}

const struct section_type SHUTTER_SECTION = {"shutter", STAGE_DEVICES, build};
