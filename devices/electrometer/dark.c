/* Measuring the currents that flow with no beam, and making them the offsets. */
#include "devices/electrometer/model.h"

static void give_up(void *parker, struct request *request)
{
    struct electrometer *electrometer = parker;

    (void)request;
    electrometer->dark.open = false;
}

int dark_write(void *owner, struct request *request)
{
    struct electrometer *electrometer = owner;

    if (electrometer_check_free(electrometer, &request->failure) ||
        electrometer_prepare(electrometer, &request->failure))
        return request->failure.code;
    gate_open(&electrometer->dark, clock_now(), request->value.number);
    return request_park(request, &electrometer->dark_requests, give_up, electrometer);
}

void dark_complete(struct electrometer *electrometer)
{
    struct request *request = request_of(electrometer->dark_requests.first);
    struct quad_calibration *calibration = &electrometer->calibration;

    for (size_t i = 0; i < QUADRANTS; i++)
        calibration->offset.of[i] = electrometer->dark.mean.of[i] * calibration->scale.of[i];
    setting_store(request, &electrometer->files[ELECTROMETER_OFFSET],
                  value_of_numbers(calibration->offset.of, QUADRANTS));
    electrometer->latest = electrometer->dark.mean;
    electrometer_publish_averages(electrometer);
    request_finish(request, NULL);
}

void dark_fail(struct electrometer *electrometer, const struct failure *why)
{
    electrometer->dark.open = false;
    requests_finish(&electrometer->dark_requests, why);
}
