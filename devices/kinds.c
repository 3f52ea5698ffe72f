#include "devices/kinds.h"

#include "devices/actuator/actuator.h"
#include "devices/amplifier/amplifier.h"
#include "devices/area/area.h"
#include "devices/core/access.h"
#include "devices/dcs/record.h"
#include "devices/detector/detector.h"
#include "devices/drivers/epics/epics.h"
#include "devices/electrometer/electrometer.h"
#include "devices/instrument/instrument.h"
#include "devices/mca/analyser.h"
#include "devices/monitor/monitor.h"
#include "devices/operation/operation.h"
#include "devices/pid/pid.h"
#include "devices/signal/signal.h"
#include "devices/system/system.h"

/* clang-format off */
const struct section_type *const DEVICE_SECTIONS[] = {
    &ACCESS_SECTION,
    &ACTUATOR_SECTION,
    &AMPLIFIER_SECTION,
    &AREA_SECTION,
    &BEAMLINE_SECTION,
    &CONTROLLER_SECTION,
    &COUPLING_SECTION,
    &DCS_RECORD_SECTION,
    &DETECTOR_SECTION,
    &ELECTROMETER_SECTION,
    &ENCODER_SECTION,
    &EPICS_SECTION,
    &INPUT_SECTION,
    &INSTRUMENT_SECTION,
    &MCA_SECTION,
    &MONITOR_SECTION,
    &OPERATION_SECTION,
    &OUTPUT_SECTION,
    &PID_SECTION,
    &SHUTTER_SECTION,
    &VALUE_SECTION,
    NULL,
};
/* clang-format on */
