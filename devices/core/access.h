/*
 * Who may do what, for every door: staff and users, the holder of system/control, and DCS's
 * permission bits. Stops are open to all. None of it applies to a private mount without [access].
 */
#pragma once

#include "devices/core/beamline.h"
#include "devices/core/request.h"

/* DCS's five bits, in its order. A device has one set for staff and one for users. */
enum permit_bit {
    PERMIT_PASSIVE = 1 << 0,
    PERMIT_REMOTE = 1 << 1,
    PERMIT_LOCAL = 1 << 2,
    PERMIT_IN_HUTCH = 1 << 3,
    PERMIT_CLOSED_HUTCH = 1 << 4,
    PERMITS_USUAL = PERMIT_REMOTE | PERMIT_LOCAL | PERMIT_IN_HUTCH | PERMIT_CLOSED_HUTCH,
};

extern const struct section_type ACCESS_SECTION;

/* The mount has `allow_other`. Call it before the front thread starts. */
void access_share(void);

/*
 * `access` is ATTR_READ or ATTR_WRITE. EACCES for the wrong group; EPERM for control or the hutch,
 * and the text then begins with DCS's word for the rule and a colon.
 */
int access_check(const struct caller *caller, const struct file *file, unsigned access,
                 struct failure *failure);

/* The part of access_check that depends only on the table and the groups. From any thread. */
int access_check_mode(const struct caller *caller, const struct file *file, unsigned access,
                      struct failure *failure);

/* The permission bits and the group that tell the truth about a file. From any thread. */
mode_t access_mode(const struct file *file, gid_t *group);

/* What the rules make of a caller. */
bool access_is_staff(const struct caller *caller);
enum place access_place(const struct caller *caller);

/* Takes five digits, each 0 or 1, with spaces between them. */
int permits_parse(const char *text, uint8_t *permits, struct failure *failure);

/* control.c. Doors take, force and release by writing those words to system/control. */
void control_add_system_files(struct device *system);
void control_switch_on(void);
bool control_is_on(void);
bool control_is_held_by(const struct caller *caller);

/* The holder as system/control shows it. */
const char *control_holder(void);

/* A door's client has left: if it had control, nobody has. */
void control_forget(const struct caller *caller);
