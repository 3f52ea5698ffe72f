#include "devices/controller/driver.h"

#include <strings.h>

#include "devices/core/publish.h"
#include "proto/text/words.h"

enum {
    DRIVER,
    CONTROLLER,
    ADDRESS,
    POLL
};

static const struct attribute BINDING_FILES[] = {
    [DRIVER] = {"driver", TYPE_TEXT, ATTR_FIXED, .help = "the driver that serves it"},
    [CONTROLLER] = {"controller", TYPE_TEXT, ATTR_FIXED, .help = "the controller that it is on"},
    [ADDRESS] = {"address", TYPE_TEXT, ATTR_FIXED, .help = "the hardware's name for it"},
    [POLL] = {"poll", TYPE_NUMBER, ATTR_KEY, "s",
              "how often the hardware is asked while at rest; if not given, as suits its kind",
              .least = 0.0001, .most = 86400},
};

static const struct part_type BINDING_PART = {ATTRIBUTES(BINDING_FILES)};

static void refuse_with_list(struct spec *spec, const char *name)
{
    struct buffer known = {0};

    for (size_t i = 0; DRIVERS[i]; i++)
        buffer_printf(&known, "%s%s", i > 0 ? ", " : "", DRIVERS[i]->name);
    spec_abandon(spec, "driver", "unknown driver '%.64s'; there are %s", name, known.data);
    buffer_free(&known);
}

const struct driver *driver_from_spec(struct spec *spec)
{
    const char *name = spec_value(spec, "driver");
    struct suggestion suggestion = {.typed = name};

    if (!name) {
        spec_abandon(spec, NULL, "%s needs a driver", spec->name);
        return NULL;
    }
    for (size_t i = 0; DRIVERS[i]; i++) {
        if (strcasecmp(DRIVERS[i]->name, name) == 0)
            return DRIVERS[i];
        suggestion_offer(&suggestion, DRIVERS[i]->name);
    }
    if (suggestion.text[0])
        spec_abandon(spec, "driver", "unknown driver '%s'%s", name, suggestion.text);
    else
        refuse_with_list(spec, name);
    return NULL;
}

bool binding_is_given(const struct spec *spec)
{
    return spec_find(spec, "driver") || spec_find(spec, "controller");
}

static void bind_to_controller(struct spec *spec, const char *name, struct binding *binding)
{
    const char *driver_name = spec_value(spec, "driver");
    struct failure failure;

    binding->controller = controller_of(device_require(name, "controller", &failure));
    if (!binding->controller) {
        spec_abandon(spec, "controller", "%s", failure.text);
        return;
    }
    binding->driver = binding->controller->driver;
    /* With no driver, the mistake is in the controller's section, and is reported there. */
    if (!binding->driver)
        spec->abandoned = true;
    else if (driver_name && strcasecmp(driver_name, binding->driver->name) != 0)
        spec_abandon(spec, "driver", "%s uses the driver %s, not %s", name, binding->driver->name,
                     driver_name);
}

static void bind_to_driver(struct spec *spec, struct binding *binding)
{
    if (!spec_find(spec, "driver")) {
        spec_abandon(spec, NULL, "%s needs a driver or a controller", spec->name);
        return;
    }
    binding->driver = driver_from_spec(spec);
    if (binding->driver && binding->driver->protocol)
        spec_abandon(spec, "driver", "the driver %s needs a controller: add controller = NAME",
                     binding->driver->name);
}

bool binding_from_spec(struct spec *spec, struct device *device, struct binding *binding)
{
    struct file *files = spec_add_part(spec, device, NULL, &BINDING_PART, NULL)->files;
    const char *controller = spec_value(spec, "controller");

    spec_apply_early(spec, &files[ADDRESS]);
    *binding = (struct binding){.device = device, .address = file_text(&files[ADDRESS])};
    if (!*binding->address)
        binding->address = device->name;
    if (controller)
        bind_to_controller(spec, controller, binding);
    else
        bind_to_driver(spec, binding);
    if (spec->abandoned)
        return false;
    device->on_link = controller != NULL;
    publish_word(&files[DRIVER], binding->driver->name);
    if (controller && !files[ADDRESS].configured)
        publish_text(&files[ADDRESS], device->name);
    file_hide(&files[CONTROLLER], !controller);
    file_hide(&files[ADDRESS], !*file_text(&files[ADDRESS]));
    return true;
}

void binding_refuse(const struct binding *binding, struct spec *spec)
{
    spec_abandon(spec, binding->controller ? "controller" : "driver",
                 "the driver %s cannot serve this %s", binding->driver->name,
                 binding->device->kind);
}

static double configured_period(const struct device *device)
{
    LIST_EACH (node, &device->parts) {
        if (part_of(node)->type == &BINDING_PART)
            return file_number(&part_of(node)->files[POLL]);
    }
    return 0;
}

void binding_start_poller(const struct binding *binding, struct poller *poller, bool pushes,
                          double usual_period)
{
    poller->rest_period = configured_period(binding->device);
    if (poller->rest_period == 0 && !pushes)
        poller->rest_period = usual_period;
    if (binding->controller)
        controller_add_poller(binding->controller, poller);
    else
        poller_resume(poller);
}
