#include "devices/dcs/record.h"

#include "devices/core/request.h"
#include "proto/dcs/entry.h"
#include "proto/dcs/message.h"

static int write_type(void *owner, struct request *request)
{
    (void)owner;
    if (!dcs_type_is_known((long)request->value.number))
        return fail(&request->failure, EINVAL, "DCS has no type %s", request->text);
    return setting_accept(request);
}

static int write_word(void *owner, struct request *request)
{
    (void)owner;
    if (text_skip_words(request->text, 1)[0])
        return fail(&request->failure, EINVAL, "'%.40s' is not one word", request->text);
    return setting_accept(request);
}

static const struct attribute RECORD_FILES[] = {
    {"type", TYPE_INTEGER, ATTR_FIXED, .help = "its type in a dump, where its kind does not tell",
     .write = write_type, .least = 1, .most = DCS_STRING},
    {"server", TYPE_TEXT, ATTR_FIXED, .help = "the hardware server that DCS knows it under",
     .write = write_word},
    {"hardware_name", TYPE_TEXT, ATTR_FIXED, .write = write_word,
     .help = "that server's name for it, or the name of its script"},
    {"counter", TYPE_TEXT, ATTR_FIXED, .help = "an ion chamber's COUNTER CHANNEL TIMER TYPE"},
    {"scale", TYPE_NUMBER, ATTR_FIXED, .help = "steps for each unit, where that is not 1 / step"},
    {"reverse", TYPE_FLAG, ATTR_FIXED, .help = "its reverse flag, where step does not tell"},
    {"lowerlimit", TYPE_NUMBER, ATTR_FIXED, UNITS_OF_DEVICE, .help = "the limit while it is off"},
    {"upperlimit", TYPE_NUMBER, ATTR_FIXED, UNITS_OF_DEVICE, .help = "the limit while it is off"},
    {"backlash", TYPE_NUMBER, ATTR_FIXED, "steps", .help = "the backlash while it is off"},
    {"backlash_on", TYPE_FLAG, ATTR_FIXED, .help = "its backlash flag while backlash is 0"},
    {"circle", TYPE_INTEGER, ATTR_FIXED, .help = "its circle mode, where circle does not tell",
     .most = 4},
    {"dependency", TYPE_TEXT, ATTR_FIXED, .help = "a motor's dependency line"},
    {"children", TYPE_TEXT, ATTR_FIXED, .help = "the motors that a pseudo motor moves"},
};

/* Only the keys that were given are files. */
static void build(struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(RECORD_FILES)};
    struct failure failure;
    struct device *device = device_require(spec->name, NULL, &failure);

    if (!device) {
        spec_abandon(spec, NULL, "%s", failure.text);
        return;
    }

    struct part *part = spec_add_part(spec, device, "dcs", &PART, NULL);
    for (size_t i = 0; i < COUNT_OF(RECORD_FILES); i++)
        file_hide(&part->files[i], !spec_find(spec, RECORD_FILES[i].name));
}

const struct section_type DCS_RECORD_SECTION = {"dcs", STAGE_ATTACHMENTS, build};
