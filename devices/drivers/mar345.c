/*
 * The mar345 image plate, through mar345dtb. It cannot be asked anything, and what it has begun
 * cannot be stopped: it only says, much later, that it has ended.
 */
#include <stdlib.h>
#include <string.h>

#include "devices/area/area_driver.h"
#include "devices/drivers/list.h"
#include "devices/drivers/tenant.h"
#include "proto/text/number.h"

enum {
    MODE,
    ERASE,
    OWN_SHUTTER,
    SCAN_TIMEOUT
};

enum erasing {
    WHEN_NEEDED,
    ALWAYS,
    NEVER
};

enum chore {
    NO_CHORE,
    CHANGING,
    ERASING,
    SCANNING
};

static const char *const MODE_WORDS[] = {"1200", "1600", "1800", "2000", "2300",
                                         "2400", "3000", "3450", NULL};
static const char *const ERASE_WORDS[] = {"auto", "always", "never", NULL};
static const double USUAL_MODE = 4;

struct scanner {
    struct controller *controller;
    struct area *area;
    struct file *files;
    const struct area_order *order; /* NULL between frames */
    enum chore chore;               /* it can outlast its frame, and the link */
    struct timer deadline;
    const char *mode; /* the scanner's; NULL if not known */
    bool is_clean;
    bool must_erase;
};

static const char *wanted_mode(const struct scanner *scanner)
{
    return MODE_WORDS[(size_t)file_number(&scanner->files[MODE])];
}

static void command(struct scanner *scanner, enum link_class class, const char *verb,
                    const char *argument)
{
    char *line = text_format("COMMAND %s%s%s\n", verb, *argument ? " " : "", argument);

    link_send(scanner->controller->link,
              &(struct link_message){line, strlen(line), class, .owner = scanner});
    free(line);
}

static void set_own_shutter(struct scanner *scanner, enum link_class class, const char *state)
{
    if (file_flag(&scanner->files[OWN_SHUTTER]))
        command(scanner, class, "SHUTTER", state);
}

static void finish(struct scanner *scanner, const struct failure *failure)
{
    scanner->order = NULL;
    area_finished(scanner->area, failure);
}

static void time_out(void *owner)
{
    struct scanner *scanner = owner;
    struct failure failure;

    failure_set(&failure, ETIMEDOUT, "the scanner did not report its end within %s s",
                number_format(file_number(&scanner->files[SCAN_TIMEOUT])).text);
    scanner->chore = NO_CHORE;
    scanner->mode = NULL;
    if (scanner->order)
        link_drop(scanner->controller->link, &failure);
    area_wake(scanner->area);
}

static void begin_chore(struct scanner *scanner, enum chore chore, const char *verb,
                        const char *argument)
{
    scanner->chore = chore;
    command(scanner, LINK_COMMAND, verb, argument);
    timer_start(&scanner->deadline, file_number(&scanner->files[SCAN_TIMEOUT]), time_out, scanner);
}

static void get_ready(struct scanner *scanner)
{
    const struct area_order *order = scanner->order;

    if (scanner->mode != wanted_mode(scanner)) {
        scanner->mode = wanted_mode(scanner);
        begin_chore(scanner, CHANGING, "CHANGE", scanner->mode);
    } else if (scanner->must_erase) {
        scanner->must_erase = false;
        begin_chore(scanner, ERASING, "ERASE", "");
    } else if (order->type == AREA_BACKGROUND) {
        finish(scanner, NULL);
    } else {
        scanner->is_clean = false;
        if (order->type != AREA_DARK)
            set_own_shutter(scanner, LINK_START, "OPEN");
        area_expose(scanner->area, &(struct area_pass){.seconds = order->seconds});
    }
}

static void take(void *hardware, const struct area_order *order)
{
    struct scanner *scanner = hardware;
    const enum erasing erasing = (enum erasing)file_number(&scanner->files[ERASE]);
    /* A smaller mode has not cleared the rim of the plate. */
    const bool is_clean = scanner->is_clean && scanner->mode == wanted_mode(scanner);

    scanner->order = order;
    scanner->must_erase = order->type == AREA_BACKGROUND || erasing == ALWAYS ||
                          (erasing == WHEN_NEEDED && !is_clean);
    scanner->is_clean = is_clean;
    get_ready(scanner);
}

static void read_out(void *hardware)
{
    struct scanner *scanner = hardware;

    set_own_shutter(scanner, LINK_COMMAND, "CLOSE");
    begin_chore(scanner, SCANNING, "SCAN", scanner->order->path);
}

static void abort_frame(void *hardware)
{
    struct scanner *scanner = hardware;

    set_own_shutter(scanner, LINK_STOP, "CLOSE");
    if (scanner->order)
        finish(scanner, &(struct failure){scanner->chore == SCANNING ? EINPROGRESS : ECANCELED,
                                          "the frame was abandoned"});
}

static void poll_scanner(void *hardware)
{
    const struct scanner *scanner = hardware;
    const long side = strtol(wanted_mode(scanner), NULL, 10);

    area_report(
        scanner->area,
        &(struct area_status){.busy = scanner->chore != NO_CHORE, .width = side, .height = side});
}

static void take_line(struct scanner *scanner, const uint8_t *line, size_t length)
{
    const enum chore chore = scanner->chore;
    const char *ending = chore == CHANGING ? "MODE_CHANGE  Ended o.k." : "SCAN_DATA    Ended o.k.";

    if (chore == NO_CHORE || !memmem(line, length, ending, strlen(ending)))
        return;
    timer_stop(&scanner->deadline);
    scanner->chore = NO_CHORE;
    scanner->is_clean = chore != CHANGING;
    area_wake(scanner->area);
    if (scanner->order && chore == SCANNING)
        finish(scanner, NULL);
    else if (scanner->order)
        get_ready(scanner);
}

static size_t take_unasked(struct controller *controller, const uint8_t *bytes, size_t length)
{
    size_t used = 0;

    while (used < length) {
        const size_t line = (size_t)link_frame_line(bytes + used, length - used, NULL);

        if (line == 0)
            break;
        take_line(controller->session, bytes + used, line);
        used += line;
    }
    return used;
}

static void down(struct controller *controller)
{
    struct scanner *scanner = controller->session;

    scanner->order = NULL;
    scanner->mode = NULL;
}

static void show_format(const struct scanner *scanner)
{
    char *extension = text_format(".mar%s", wanted_mode(scanner));

    area_set_format(scanner->area, extension, false);
    free(extension);
}

static int write_mode(void *owner, struct request *request)
{
    const struct scanner *scanner = owner;

    if (area_is_busy(scanner->area))
        return fail(&request->failure, EBUSY, "it is counting");
    setting_accept(request);
    show_format(scanner);
    area_wake(scanner->area);
    return 0;
}

static const struct attribute SCANNER_FILES[] = {
    [MODE] = {"mode", TYPE_CHOICE, ATTR_SETTING, .write = write_mode, .choices = MODE_WORDS,
              .help = "the width of the image, which decides the diameter and the pixel size"},
    [ERASE] = {"erase", TYPE_CHOICE, ATTR_SETTING, .choices = ERASE_WORDS,
               .help = "before a frame; auto erases unless the plate was last scanned or erased"},
    [OWN_SHUTTER] = {"own_shutter", TYPE_FLAG, ATTR_FIXED,
                     .help = "have mar345dtb open the shutter of its own base"},
    [SCAN_TIMEOUT] = {"scan_timeout", TYPE_NUMBER, ATTR_SETTING | ATTR_STAFF, "s",
                      "the time allowed for a scan, an erasure or a change of mode", .initial = 180,
                      .least = 0.001, .most = 600},
};

static void destroy(void *owner)
{
    struct scanner *scanner = owner;

    timer_stop(&scanner->deadline);
    free(scanner);
}

static void attach_area(struct area *area, const struct binding *binding, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(SCANNER_FILES), .destroy = destroy};
    static const struct area_driver DRIVER = {
        .abilities = AREA_CAN_BACKGROUND,
        .overhead = 3 * 600,
        .pushes = true,
        .take = take,
        .read_out = read_out,
        .abort = abort_frame,
        .poll = poll_scanner,
    };

    if (!tenant_check_vacancy(binding, spec))
        return;

    struct scanner *scanner = memory_new(1, sizeof *scanner);
    scanner->controller = binding->controller;
    scanner->area = area;
    scanner->files = spec_add_part(spec, binding->device, NULL, &PART, scanner)->files;
    tenant_move_in(binding, scanner);
    publish_number(&scanner->files[MODE], USUAL_MODE);
    area_attach(area, &DRIVER, scanner);
    show_format(scanner);
}

static const struct protocol PROTOCOL = {
    .defaults = {.port = 5001}, .down = down, .unasked = take_unasked};

const struct driver MAR345_DRIVER = {
    .name = "mar345",
    .protocol = &PROTOCOL,
    .attach_area = attach_area,
};
