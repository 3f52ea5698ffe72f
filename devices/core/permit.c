#include "devices/core/permit.h"

#include <stdlib.h>

#include "devices/core/formula.h"
#include "proto/link/loop.h"

enum {
    FORMULA,
    PERMITTED
};

struct permit {
    struct part *part;
    struct formula *formula;
    struct task halting;
    struct halt lapse;
};

int permit_check(const struct device *device, struct failure *failure)
{
    double holds = 0;

    if (!device->permit)
        return 0;
    if (formula_evaluate(device->permit->formula, &holds, failure))
        return fail(failure, EPERM, "interlocked: the permit cannot be read, as %s", failure->text);
    if (holds == 0)
        return fail(failure, EPERM, "interlocked: the permit '%.160s' is false",
                    formula_text(device->permit->formula));
    return 0;
}

static void halt_device(void *owner)
{
    struct permit *permit = owner;

    device_halt(permit->part->device, &permit->lapse);
}

static void review(void *owner, struct file *changed)
{
    struct permit *permit = owner;
    struct failure failure;
    const bool held = file_flag(&permit->part->files[PERMITTED]);
    const bool holds = permit_check(permit->part->device, &failure) == 0;

    (void)changed;
    if (held && !holds) {
        permit->lapse.cause = failure;
        loop_defer(&permit->halting, halt_device, permit);
    }
    if (held != holds)
        publish_number(&permit->part->files[PERMITTED], holds ? 1 : 0);
}

static void start(void *owner)
{
    struct permit *permit = owner;

    formula_observe(permit->formula, review, permit);
    review(permit, NULL);
}

static void stop(void *owner)
{
    struct permit *permit = owner;

    permit->part->device->permit = NULL;
    loop_cancel(&permit->halting);
    formula_free(permit->formula);
}

static const struct attribute PERMIT_FILES[] = {
    [FORMULA] = {"permit", TYPE_TEXT, ATTR_READ,
                 .help = "the formula that must hold for it to act"},
    [PERMITTED] = {"permitted", TYPE_FLAG, ATTR_READ, .help = "whether that formula holds now"},
};

static const struct part_type PERMIT_PART = {
    ATTRIBUTES(PERMIT_FILES),
    .start = start,
    .stop = stop,
    .destroy = free,
};

void permit_add(struct device *device, const char *text, struct spec *spec)
{
    struct formula *formula = formula_from_spec(spec, "permit");

    if (!formula)
        return;
    device->permit = memory_new(1, sizeof *device->permit);
    device->permit->formula = formula;
    device->permit->part = part_add(device, NULL, &PERMIT_PART, device->permit);
    publish_text(&device->permit->part->files[FORMULA], text);
}
