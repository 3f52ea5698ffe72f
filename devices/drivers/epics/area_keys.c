#include "devices/drivers/epics/area_keys.h"

#include <string.h>
#include <strings.h>

#include "devices/area/area_driver.h"
#include "devices/drivers/epics/epics.h"

/* The keys that follow those of the roles. */
enum {
    CAMERA = ROLE_COUNT,
    WRITER,
    EXTENSION
};

enum {
    EXTENSION_MAX = 8,
    OPTIONAL = 1 << 16, /* it may be given as `none` */
    SETTING = LINE_UNWATCHED | OPTIONAL
};

static const struct {
    const char *usual;
    unsigned flags;
} ROLES[ROLE_COUNT] = {
    [ACQUIRE] = {"Acquire", REMOTE_FETCHED},
    [STATE] = {"DetectorState_RBV", REMOTE_FETCHED | REMOTE_MAIN | LINE_TEXT},
    [WIDTH] = {"ArraySizeX_RBV", OPTIONAL},
    [HEIGHT] = {"ArraySizeY_RBV", OPTIONAL},
    [ACQUIRE_TIME] = {"AcquireTime", LINE_UNWATCHED},
    [IMAGE_MODE] = {"ImageMode", SETTING},
    [NUM_IMAGES] = {"NumImages", SETTING},
    [ARRAY_CALLBACKS] = {"ArrayCallbacks", SETTING},
    [BIN_X] = {"BinX", SETTING},
    [BIN_Y] = {"BinY", SETTING},
    [ENABLE] = {"EnableCallbacks", SETTING},
    [FILE_PATH] = {"FilePath", LINE_UNWATCHED},
    [PATH_EXISTS] = {"FilePathExists_RBV", REMOTE_FETCHED | OPTIONAL},
    [FILE_NAME] = {"FileName", LINE_UNWATCHED},
    [FILE_TEMPLATE] = {"FileTemplate", SETTING},
    [WRITE_MODE] = {"FileWriteMode", SETTING},
    [AUTO_SAVE] = {"AutoSave", SETTING},
    [RECEIVED] = {"ArrayCounter_RBV", REMOTE_FETCHED},
    [WRITE_FILE] = {"WriteFile", LINE_UNWATCHED},
    [WRITE_STATUS] = {"WriteStatus", REMOTE_FETCHED | OPTIONAL},
    [WRITE_MESSAGE] = {"WriteMessage", REMOTE_FETCHED | LINE_TEXT | OPTIONAL},
};

#define PV_KEY(name, what)                                                                         \
    {                                                                                              \
        "pv." name, TYPE_TEXT, ATTR_KEY, .help = "after the address: " what                        \
    }

static const struct attribute AREA_KEYS[] = {
    [ACQUIRE] = PV_KEY("acquire", "the PV that starts and stops a frame"),
    [STATE] = PV_KEY("state", "the PV of the camera's state"),
    [WIDTH] = PV_KEY("width", "the PV of an image's width, or none"),
    [HEIGHT] = PV_KEY("height", "the PV of an image's height, or none"),
    [ACQUIRE_TIME] = PV_KEY("acquire_time", "the PV of the exposure's seconds"),
    [IMAGE_MODE] = PV_KEY("image_mode", "the PV that is set to 0, for single frames, or none"),
    [NUM_IMAGES] = PV_KEY("num_images", "the PV of the number of images, or none"),
    [ARRAY_CALLBACKS] = PV_KEY("array_callbacks", "the PV that sends images to plugins, or none"),
    [BIN_X] = PV_KEY("bin_x", "the PV of the horizontal binning, or none"),
    [BIN_Y] = PV_KEY("bin_y", "the PV of the vertical binning, or none"),
    [ENABLE] = PV_KEY("enable", "the PV that enables the file plugin, or none"),
    [FILE_PATH] = PV_KEY("file_path", "the PV of the directory"),
    [PATH_EXISTS] = PV_KEY("path_exists", "the PV that says if the IOC sees that, or none"),
    [FILE_NAME] = PV_KEY("file_name", "the PV of the file's name"),
    [FILE_TEMPLATE] = PV_KEY("file_template", "the PV of the format that joins them, or none"),
    [WRITE_MODE] = PV_KEY("write_mode", "the PV that is set to 0, for single files, or none"),
    [AUTO_SAVE] = PV_KEY("auto_save", "the PV that would save every image, or none"),
    [RECEIVED] = PV_KEY("received", "the PV that counts the file plugin's images"),
    [WRITE_FILE] = PV_KEY("write_file", "the PV that saves the last image"),
    [WRITE_STATUS] = PV_KEY("write_status", "the PV that is 0 if that worked, or none"),
    [WRITE_MESSAGE] = PV_KEY("write_message", "the PV that says why it did not, or none"),
    [CAMERA] = PV_KEY("camera", "what the camera's PVs begin with, if not cam1:"),
    [WRITER] = PV_KEY("writer", "what the file plugin's PVs begin with, if not TIFF1:"),
    [EXTENSION] = {"extension", TYPE_TEXT, ATTR_KEY,
                   .help = "how the file plugin's files are named, if not .tif"},
};

static const char *key_or(struct spec *spec, size_t key, const char *usual)
{
    const char *given = epics_named_pv(spec, AREA_KEYS[key].name);

    return given ? given : usual;
}

static void add_pvs(struct bundle *bundle, const char *prefix, struct spec *spec,
                    struct remote **pvs)
{
    const char *of_camera = key_or(spec, CAMERA, "cam1:");
    const char *of_writer = key_or(spec, WRITER, "TIFF1:");

    for (enum role role = 0; role < ROLE_COUNT; role++) {
        const char *given = key_or(spec, role, NULL);
        const unsigned flags = ROLES[role].flags;

        if (!given)
            pvs[role] = bundle_add(bundle, flags, "%s%s%s", prefix,
                                   role < ENABLE ? of_camera : of_writer, ROLES[role].usual);
        else if (strcasecmp(given, "none") != 0)
            pvs[role] = bundle_add(bundle, flags, "%s%s", prefix, given);
        else if (!(flags & OPTIONAL))
            spec_error(spec, AREA_KEYS[role].name, "no frame can be taken without this PV");
    }
}

static void set_format(struct area *area, struct spec *spec)
{
    static const char LETTERS[] = "abcdefghijklmnopqrstuvwxyz0123456789";
    const char *given = spec_value(spec, "extension");
    const char *extension = given ? given : ".tif";

    if (extension[0] != '.' || !extension[1] || strlen(extension) > EXTENSION_MAX ||
        extension[1 + strspn(extension + 1, LETTERS)])
        spec_error(spec, "extension", "write a dot and a few small letters or digits, as in .h5");
    else
        area_set_format(area, extension,
                        strcmp(extension, ".tif") == 0 || strcmp(extension, ".tiff") == 0);
}

void area_keys_add(struct area *area, const struct binding *binding, struct spec *spec,
                   struct bundle *bundle, struct remote **pvs)
{
    static const struct part_type PART = {ATTRIBUTES(AREA_KEYS)};

    spec_add_part(spec, binding->device, NULL, &PART, NULL);
    add_pvs(bundle, binding->address, spec, pvs);
    set_format(area, spec);
}
