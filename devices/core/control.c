/* system/control: DCS's active client. On the mount it belongs to a user, and on a door to a
 * session. */
#include <string.h>

#include "devices/core/access.h"

enum {
    TAKE,
    FORCE,
    RELEASE
};

static struct file *shown;
static bool is_on;
static bool is_held;
static struct caller holder;

bool control_is_on(void)
{
    return is_on;
}

const char *control_holder(void)
{
    return file_text(shown);
}

bool control_is_held_by(const struct caller *caller)
{
    if (!is_held || strcmp(caller->door, holder.door) != 0)
        return false;
    if (caller_is_local(caller))
        return caller->uid == holder.uid;
    return caller->session == holder.session && strcmp(caller->peer, holder.peer) == 0;
}

static void give_to(const struct caller *caller)
{
    struct buffer text = {0};

    is_held = caller != NULL;
    if (caller) {
        holder = *caller;
        caller_render(caller, &text);
    }
    publish_text(shown, caller ? buffer_text(&text) : "nobody");
    buffer_free(&text);
}

void control_switch_on(void)
{
    is_on = true;
    give_to(NULL);
}

void control_forget(const struct caller *caller)
{
    if (control_is_held_by(caller))
        give_to(NULL);
}

static int write_control(void *owner, struct request *request)
{
    static const char *const WORDS[] = {"take", "force", "release", NULL};
    static const struct attribute COMMAND = {"control", TYPE_CHOICE, .choices = WORDS};
    struct value command;

    (void)owner;
    if (!is_on)
        return fail(&request->failure, ENOTSUP, "control is off: put control = yes in [access]");
    if (attribute_parse(&COMMAND, &(struct measure){.units = ""}, request->text, &command,
                        &request->failure))
        return request->failure.code;
    if (command.number != FORCE && is_held && !control_is_held_by(&request->caller))
        return fail(&request->failure, EPERM,
                    "control is with %s; write force to take it all the same", control_holder());
    give_to(command.number == RELEASE ? NULL : &request->caller);
    return 0;
}

static const struct attribute CONTROL_FILES[] = {
    {"control", TYPE_TEXT, ATTR_READ | ATTR_WRITE,
     .help = "who has control, nobody, or off; takes take, force and release",
     .write = write_control},
};

void control_add_system_files(struct device *system)
{
    static const struct part_type PART = {ATTRIBUTES(CONTROL_FILES)};

    shown = part_add(system, NULL, &PART, NULL)->files;
    publish_text(shown, "off");
}
