#include "devices/core/access.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "devices/core/formula.h"
#include "devices/core/who.h"

enum {
    STAFF,
    USERS,
    HUTCH,
    LOCAL,
    LIST_COUNT,
    CONTROL = LIST_COUNT,
    DOOR_CLOSED,
    FORCE_DOOR,
    DOOR
};

enum door {
    DOOR_UNKNOWN,
    DOOR_IS_OPEN,
    DOOR_IS_CLOSED
};

/* The lists and `in_force` are set before the front thread starts, which then only reads them. */
static struct who lists[LIST_COUNT];
static bool in_force;
static bool is_shared;
static bool users_are_listed;
static struct file *files;
static struct formula *door_closed;

void access_share(void)
{
    is_shared = true;
    in_force = true;
}

bool access_is_staff(const struct caller *caller)
{
    /* A client that has logged in is what its account says, wherever it connects from. */
    if (caller->logged_in)
        return caller->staff;
    if (!in_force || caller->trusted || caller->staff)
        return true;
    if (caller_is_local(caller) && (caller->uid == 0 || caller->uid == getuid()))
        return true;
    return who_includes(&lists[STAFF], caller);
}

enum place access_place(const struct caller *caller)
{
    if (caller->place != PLACE_UNKNOWN)
        return caller->place;
    if (who_includes(&lists[HUTCH], caller))
        return PLACE_HUTCH;
    return who_includes(&lists[LOCAL], caller) ? PLACE_LOCAL : PLACE_REMOTE;
}

static bool is_for_staff(const struct attribute *attribute, unsigned access)
{
    return (attribute->flags & ATTR_STAFF) &&
           (access == ATTR_WRITE || attribute->type == TYPE_STREAM);
}

int access_check_mode(const struct caller *caller, const struct file *file, unsigned access,
                      struct failure *failure)
{
    const struct attribute *attribute = file_attribute(file);

    if (!(attribute->flags & access))
        return fail(failure, EACCES, "%s cannot be %s", file_path(file).text,
                    access == ATTR_READ ? "read" : "written");
    if ((!in_force && !caller->logged_in) || (attribute->flags & ATTR_STOP))
        return 0;
    if (is_for_staff(attribute, access) && !access_is_staff(caller))
        return fail(failure, EACCES, "%s is for staff only", file_path(file).text);
    if (access == ATTR_WRITE && users_are_listed && !caller->logged_in &&
        !who_includes(&lists[USERS], caller) && !access_is_staff(caller))
        return fail(failure, EACCES, "%s is for the beamline's users and staff only",
                    file_path(file).text);
    return 0;
}

mode_t access_mode(const struct file *file, gid_t *group)
{
    const struct attribute *attribute = file_attribute(file);
    const bool for_all =
        (attribute->flags & ATTR_STOP) || (!(attribute->flags & ATTR_STAFF) && !users_are_listed);
    const struct who *writers = &lists[attribute->flags & ATTR_STAFF ? STAFF : USERS];
    mode_t allowed = 0700;

    if (is_shared && for_all) {
        allowed = 0777;
    } else if (is_shared && writers->group_count > 0) {
        allowed = 0770;
        *group = writers->groups[0];
    }

    const mode_t readers = is_shared && is_for_staff(attribute, ATTR_READ) ? allowed & 0444 : 0444;
    return ((attribute->flags & ATTR_READ) ? readers : 0) |
           ((attribute->flags & ATTR_WRITE) ? allowed & 0222 : 0);
}

static enum door door_state(void)
{
    struct failure ignored;
    double closed = 0;

    if (files && file_number(&files[FORCE_DOOR]) != DOOR_UNKNOWN)
        return (enum door)file_number(&files[FORCE_DOOR]);
    if (!door_closed || formula_evaluate(door_closed, &closed, &ignored))
        return DOOR_UNKNOWN;
    return closed != 0 ? DOOR_IS_CLOSED : DOOR_IS_OPEN;
}

static int check_control(const struct caller *caller, unsigned permits, struct failure *failure)
{
    if (!control_is_on() || (permits & PERMIT_PASSIVE) || control_is_held_by(caller))
        return 0;
    return fail(failure, EPERM, "must_be_active: control is with %s; write take to system/control",
                control_holder());
}

static int check_open_hutch(enum place place, unsigned permits, struct failure *failure)
{
    if (place == PLACE_REMOTE && !(permits & PERMIT_REMOTE))
        return fail(failure, EPERM,
                    "hutch_door_open_remote: not from a remote place while the hutch is open");
    if (place == PLACE_LOCAL && !(permits & PERMIT_LOCAL))
        return fail(failure, EPERM,
                    "hutch_door_open_local: not from outside the hutch while it is open");
    if (place == PLACE_HUTCH && !(permits & PERMIT_IN_HUTCH))
        return fail(failure, EPERM, "in_hutch_restricted: not from inside the hutch");
    return 0;
}

/* In DCS's order, so that its clients are given the reason that they expect. */
static int check_permits(const struct caller *caller, unsigned permits, struct failure *failure)
{
    const enum door door = door_state();
    const enum place place = access_place(caller);

    if (door == DOOR_IS_CLOSED && place == PLACE_HUTCH)
        return fail(failure, EPERM,
                    "in_hutch_and_door_closed: nobody should be in the hutch while it is closed");
    if (!(permits & PERMITS_USUAL))
        return fail(failure, EPERM, "no_permission: %s may not use this device",
                    access_is_staff(caller) ? "staff" : "users");
    if (check_control(caller, permits, failure))
        return failure->code;
    if (door != DOOR_IS_CLOSED)
        return check_open_hutch(place, permits, failure);
    if (!(permits & PERMIT_CLOSED_HUTCH))
        return fail(failure, EPERM, "hutch_door_closed: only while the hutch is open");
    return 0;
}

int access_check(const struct caller *caller, const struct file *file, unsigned access,
                 struct failure *failure)
{
    const struct device *device = file_device(file);
    const unsigned flags = file_attribute(file)->flags;

    if (access_check_mode(caller, file, access, failure))
        return failure->code;
    /* The files of system/ that act on devices check each of those instead. */
    if (access == ATTR_READ || caller->trusted || (flags & ATTR_STOP) || device == system_device())
        return 0;

    const unsigned permits = access_is_staff(caller) ? device->staff_permits : device->user_permits;
    return flags & ATTR_STAFF ? check_control(caller, permits, failure)
                              : check_permits(caller, permits, failure);
}

int permits_parse(const char *text, uint8_t *permits, struct failure *failure)
{
    unsigned bits = 0;
    unsigned count = 0;

    for (; *text; text++) {
        if ((*text == '0' || *text == '1') && count < 8)
            bits |= (unsigned)(*text - '0') << count++;
        else if (*text != ' ' && *text != '\t')
            break;
    }
    if (*text || count != 5)
        return fail(
            failure, EINVAL,
            "it takes five digits, 0 or 1: passive, remote, local, in the hutch, hutch closed");
    *permits = (uint8_t)bits;
    return 0;
}

static int write_list(void *owner, struct request *request)
{
    const size_t index = (size_t)(request->file - files);

    (void)owner;
    users_are_listed = users_are_listed || index == USERS;
    if (who_parse(request->text, &lists[index], &request->failure))
        return request->failure.code;
    return setting_accept(request);
}

static void show_door(void *owner, struct file *changed)
{
    (void)owner;
    (void)changed;
    publish_number(&files[DOOR], door_state());
}

static int write_force_door(void *owner, struct request *request)
{
    setting_accept(request);
    show_door(owner, NULL);
    return 0;
}

static const char *const FORCE_WORDS[] = {"auto", "open", "closed", NULL};
static const char *const DOOR_WORDS[] = {"unknown", "open", "closed", NULL};

static const struct attribute ACCESS_FILES[] = {
    [STAFF] = {"staff", TYPE_TEXT, ATTR_FIXED,
               .help = "who is staff, besides root and the mount's owner", .write = write_list},
    [USERS] = {"users", TYPE_TEXT, ATTR_FIXED, .help = "who else may write; empty for everyone",
               .write = write_list},
    [HUTCH] = {"hutch", TYPE_TEXT, ATTR_FIXED, .help = "who is inside the hutch",
               .write = write_list},
    [LOCAL] = {"local", TYPE_TEXT, ATTR_FIXED,
               .help = "who is at the beamline; the rest are remote", .write = write_list},
    [CONTROL] = {"control", TYPE_FLAG, ATTR_KEY, .help = "commands need system/control"},
    [DOOR_CLOSED] = {"door_closed", TYPE_TEXT, ATTR_FIXED,
                     .help = "a formula or a file that is true while the hutch is closed"},
    [FORCE_DOOR] = {"force_door", TYPE_CHOICE, ATTR_READ | ATTR_WRITE | ATTR_KEY | ATTR_STAFF,
                    .help = "overrides door_closed until the next mount", .write = write_force_door,
                    .choices = FORCE_WORDS},
    [DOOR] = {"door", TYPE_CHOICE, ATTR_READ,
              .help = "the hutch door, where unknown counts as open", .choices = DOOR_WORDS},
};

/* DEVICE/FILE would be a division in a formula, which spells it DEVICE.FILE. */
static struct formula *read_door_formula(struct spec *spec)
{
    char *text = text_copy(file_text(&files[DOOR_CLOSED]));
    struct failure ignored;

    for (char *slash = file_require(text, &ignored) ? strchr(text, '/') : NULL; slash;
         slash = strchr(slash, '/'))
        *slash = '.';
    spec_set(spec, "door_closed", text, spec_find(spec, "door_closed")->origin);
    free(text);
    return formula_from_spec(spec, "door_closed");
}

static void resolve(void *owner, struct spec *spec)
{
    (void)owner;
    if (files[DOOR_CLOSED].configured)
        door_closed = read_door_formula(spec);
    if (file_flag(&files[CONTROL]))
        control_switch_on();
}

static void start(void *owner)
{
    if (door_closed)
        formula_observe(door_closed, show_door, owner);
    show_door(owner, NULL);
}

static void destroy(void *owner)
{
    (void)owner;
    for (size_t i = 0; i < LIST_COUNT; i++)
        who_free(&lists[i]);
    formula_free(door_closed);
    door_closed = NULL;
    files = NULL;
}

static void build(struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(ACCESS_FILES), .resolve = resolve,
                                          .start = start, .destroy = destroy};

    if (*spec->name) {
        spec_abandon(spec, NULL, "[access] takes no name");
        return;
    }
    in_force = true;
    files = spec_add_part(spec, system_device(), "access", &PART, NULL)->files;
}

const struct section_type ACCESS_SECTION = {"access", STAGE_ATTACHMENTS, build};
