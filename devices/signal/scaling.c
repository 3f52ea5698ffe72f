#include "devices/signal/scaling.h"

#include "devices/core/request.h"
#include "proto/text/number.h"

enum {
    SCALE,
    RAW_OFFSET
};

static int write_scale(void *owner, struct request *request)
{
    (void)owner;
    if (request->value.number == 0)
        return fail(&request->failure, EINVAL, "the scale cannot be 0");
    return setting_accept(request);
}

static const struct attribute SCALING_FILES[] = {
    [SCALE] = {"scale", TYPE_NUMBER, ATTR_FIXED,
               .help = "value = scale x (the hardware's number + raw_offset)", .write = write_scale,
               .initial = 1},
    [RAW_OFFSET] = {"raw_offset", TYPE_NUMBER, ATTR_FIXED,
                    .help = "added to the hardware's number before it is scaled"},
};

struct scaling scaling_from_spec(struct spec *spec, struct device *device)
{
    static const struct part_type PART = {ATTRIBUTES(SCALING_FILES)};
    struct file *files = spec_add_part(spec, device, NULL, &PART, NULL)->files;

    spec_apply_early(spec, &files[SCALE]);
    spec_apply_early(spec, &files[RAW_OFFSET]);
    return (struct scaling){file_number(&files[SCALE]), file_number(&files[RAW_OFFSET])};
}

double scaling_to_value(struct scaling scaling, double raw)
{
    const double value = scaling.scale * number_add(raw, scaling.offset);

    return scaling.scale == 1 ? value : number_tidy(value, value);
}

double scaling_to_raw(struct scaling scaling, double value)
{
    return value / scaling.scale - scaling.offset;
}
