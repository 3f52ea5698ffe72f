#include "devices/drivers/tenant.h"

bool tenant_check_vacancy(const struct binding *binding, struct spec *spec)
{
    const struct controller *controller = binding->controller;

    if (controller->session)
        spec_abandon(spec, "controller", "%s has its one %s already", controller->device->name,
                     binding->device->kind);
    return !controller->session;
}

/* After a reload the link may be up already, or half way through the last tenant's greeting. */
static void start(void *owner)
{
    struct controller *controller = owner;

    if (!controller->protocol->greet || !controller->link)
        return;
    if (controller->online)
        controller->protocol->greet(controller);
    else
        controller_drop(controller, "its device has been rebuilt");
}

static void stop(void *owner)
{
    struct controller *controller = owner;
    const void *session = controller->session;

    controller->session = NULL;
    link_forget(controller->link, session);
}

void tenant_move_in(const struct binding *binding, void *session)
{
    static const struct part_type PART = {.start = start, .stop = stop};

    binding->controller->session = session;
    part_add(binding->device, NULL, &PART, binding->controller);
}
