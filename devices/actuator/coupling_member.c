/* A pseudo actuator's position, target and uncertainty, as they follow from its children's. */
#include <math.h>

#include "devices/actuator/coupling.h"
#include "devices/actuator/frame.h"
#include "devices/actuator/lifecycle.h"
#include "devices/core/common.h"
#include "proto/text/number.h"

/* A difference of large positions is no more exact than they are. */
static double tidied(const struct coupling_member *member, double result)
{
    double magnitude = fabs(result);

    for (size_t i = 0; i < formula_input_count(member->read); i++) {
        if (actuator_of_position(formula_input(member->read, i)))
            magnitude = fmax(magnitude, fabs(file_number(formula_input(member->read, i))));
    }
    return number_tidy(result, 10 * magnitude);
}

void member_update_position(struct coupling_member *member)
{
    struct actuator *actuator = member->actuator;
    struct failure failure;
    double dial = 0;

    if (formula_evaluate(member->read, &dial, &failure) == 0) {
        dial = tidied(member, dial);
        actuator->in_contact = true;
        frame_publish_position(actuator, &dial);
        return;
    }
    if (failure.code != EHOSTDOWN && !member->unanswerable)
        device_report(actuator->device, &failure);
    member->unanswerable = failure.code != EHOSTDOWN;
    actuator->in_contact = false;
    publish_failure(&actuator->files[ACTUATOR_DIAL], member->unanswerable ? EIO : EHOSTDOWN);
    publish_failure(&actuator->files[ACTUATOR_POSITION], member->unanswerable ? EIO : EHOSTDOWN);
}

/* From the children's targets, not their positions, so that rounding to steps never adds up. */
void member_update_target(const struct coupling_member *member)
{
    struct failure failure;
    double dial = 0;

    if (!member->actuator->in_contact ||
        coupling_evaluate_at_targets(member->read, NULL, &dial, &failure))
        return;
    member->actuator->dial_target[0] = tidied(member, dial);
    frame_publish_target(member->actuator);
}

struct nudge {
    const struct file *file;
    double by;
};

static bool apply_nudge(void *owner, const struct file *file, double *number)
{
    const struct nudge *nudge = owner;

    *number = file_number(file) + nudge->by;
    return file == nudge->file;
}

/* The children are not read at one instant, so the member is only known within this much. */
void member_update_uncertainty(struct coupling_member *member)
{
    const double dial = file_number(&member->actuator->files[ACTUATOR_DIAL]);

    member->uncertainty = 1e-9 * fabs(dial);
    for (size_t i = 0; i < formula_input_count(member->read); i++) {
        struct nudge nudge = {.file = formula_input(member->read, i)};
        const struct actuator *child = actuator_of_position(nudge.file);
        struct failure failure;
        double nudged = 0;

        nudge.by = child ? actuator_uncertainty(child) : 0;
        if (nudge.by > 0 &&
            !formula_evaluate_with(member->read, apply_nudge, &nudge, &nudged, &failure))
            member->uncertainty += fabs(nudged - dial);
    }
}
