#include "proto/sr570.h"

#include <math.h>

const struct sr570_register_facts SR570_REGISTERS[SR570_REGISTER_COUNT] = {
    [SR570_GAIN_UNCALIBRATED] = {"SUCM", "_calibration_mode", 0, 1},
    [SR570_SENSITIVITY] = {"SENS", "_gain", 0, 27},
    [SR570_OFFSET_UNCALIBRATED] = {"IOUC", "_offset_current_calibration_mode", 0, 1},
    [SR570_OFFSET_LEVEL] = {"IOLV", "_calibrated_offset_current", 0, 29},
    [SR570_OFFSET_POSITIVE] = {"IOSN", "_offset_current_sign", 0, 1},
    [SR570_OFFSET_ON] = {"IOON", "_toggle_offset_current", 0, 1},
    [SR570_BIAS_MILLIVOLTS] = {"BSLV", "_bias_voltage_level", -5000, 5000},
    [SR570_BIAS_ON] = {"BSON", "_toggle_bias_voltage", 0, 1},
    [SR570_FILTER] = {"FLTT", "_filter_type", 0, 5},
    [SR570_LOWPASS] = {"LFRQ", "_lowpass_filter_3dB", 0, 15},
    [SR570_HIGHPASS] = {"HFRQ", "_highpass_filter_3dB", 0, 11},
    [SR570_GAIN_MODE] = {"GNMD", "_gain_mode", 0, 2},
    [SR570_INVERT] = {"INVT", "_invert_signal", 0, 1},
    [SR570_BLANK] = {"BLNK", "_blank", 0, 1},
    [SR570_CLEAR_OVERLOAD] = {"ROLD", "_reset_filter", 0, 1},
};

void sr570_add_command(struct buffer *out, const struct sr570_command *command)
{
    buffer_add_text(out, SR570_REGISTERS[command->target].mnemonic);
    if (command->target != SR570_CLEAR_OVERLOAD)
        buffer_printf(out, " %d", command->code);
    buffer_add_text(out, "\r\n");
}

/* Each value is one division of exact numbers, so it reads as the front panel has it. */
static const double ONE_TWO_FIVE[] = {1, 2, 5};

static double units_per_ampere(int code)
{
    const int decade = code / 3;

    return pow(10, 12 - decade);
}

double sr570_amperes(int code)
{
    return ONE_TWO_FIVE[code % 3] / units_per_ampere(code);
}

double sr570_gain(int code)
{
    return units_per_ampere(code) / ONE_TWO_FIVE[code % 3];
}

double sr570_hertz(int code)
{
    const int decade = code / 2;

    return (code % 2 == 0 ? 3 : 10) * pow(10, decade) / 100;
}
