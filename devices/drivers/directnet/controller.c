/* A Koyo PLC, spoken to in DirectNET. */
#include "devices/drivers/directnet/plc.h"
#include "devices/drivers/list.h"

enum {
    STATION
};

static void greet(struct controller *controller)
{
    plc_greet(controller->session);
}

static void destroy(void *owner)
{
    plc_free(owner);
}

static const struct attribute CONTROLLER_FILES[] = {
    [STATION] = {"station", TYPE_INTEGER, ATTR_FIXED, .help = "the PLC's station number",
                 .initial = 1, .least = 1, .most = DIRECTNET_STATION_MAX},
};

static void attach(struct controller *controller, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(CONTROLLER_FILES), .destroy = destroy};
    struct plc *plc = memory_new(1, sizeof *plc);

    plc->controller = controller;
    plc->station = &spec_add_part(spec, controller->device, NULL, &PART, plc)->files[STATION];
    controller->session = plc;
}

static const struct protocol PROTOCOL = {
    .defaults.line = {.baud = 9600, .data_bits = 8, .parity = 'O', .stop_bits = 1},
    .attach = attach,
    .greet = greet,
};

const struct driver DIRECTNET_DRIVER = {
    .name = "directnet",
    .protocol = &PROTOCOL,
    .attach_point = directnet_attach_point,
};
