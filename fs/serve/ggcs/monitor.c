/* Counting the beam monitor while the fast shutter is open. */
#include <stdlib.h>

#include "devices/detector/detector.h"
#include "fs/serve/ggcs/server.h"
#include "proto/text/number.h"

static struct file *monitor_file(const struct ggcs_client *client, const char *name)
{
    return device_file(client->server->monitor, name);
}

void ggcs_monitor_sample(struct ggcs_client *client)
{
    struct ggcs_monitor *monitor = &client->monitor;

    if (!monitor->counting)
        return;

    const struct detector *detector = detector_of(client->server->monitor);
    const bool is_analog = detector_is_analog(detector);
    const struct file *source = monitor_file(client, is_analog ? "mean" : "counts");
    const long channel =
        detector_channel(detector, file_text(&client->server->files[GGCS_MONITOR_CHANNEL]));
    const size_t index = channel < 0 ? 0 : (size_t)channel;
    size_t count = 0;
    const double *numbers = file_array(source, &count);

    monitor->seconds = 0;
    monitor->counts = 0;
    if (source->error || index >= count)
        return;
    monitor->seconds = file_number(monitor_file(client, "elapsed"));
    monitor->counts = is_analog ? numbers[index] * monitor->seconds : numbers[index];
}

static void return_loans(struct ggcs_count_loans *loans)
{
    loan_return(&loans->preset);
    loan_return(&loans->gate);
}

void ggcs_monitor_release(struct ggcs_client *client)
{
    errand_forget(client->monitor.counting);
    client->monitor.counting = NULL;
    return_loans(&client->monitor.loans);
}

static void abandoned_count_ended(void *loans, const struct failure *failure)
{
    (void)failure;
    return_loans(loans);
    free(loans);
}

void ggcs_monitor_abandon(struct ggcs_client *client)
{
    struct ggcs_monitor *monitor = &client->monitor;

    if (!monitor->loans.preset.file || !detector_of(client->server->monitor)->activity.busy)
        return;

    struct ggcs_count_loans *loans = memory_new(1, sizeof *loans);
    *loans = monitor->loans;
    monitor->loans = (struct ggcs_count_loans){0};
    errand_write(&client->caller, monitor_file(client, "stop"), "1", NULL, NULL);
    errand_read(&client->caller, monitor_file(client, "wait"), abandoned_count_ended, loans);
}

static void count_ended(void *owner, const struct failure *failure)
{
    struct ggcs_client *client = owner;

    ggcs_monitor_sample(client);
    ggcs_monitor_release(client);
    if (!client->switched_on[GGCS_FAST_SHUTTER])
        return;

    struct failure early;
    failure_set(&early, EIO, "the monitor stopped before the fast shutter closed: %s",
                failure ? failure->text : "max_exposure has passed");
    ggcs_report(client, &early);
}

/* Only a count that began has an end, or counts, of ours. */
static void count_started(void *owner, const struct failure *failure)
{
    struct ggcs_client *client = owner;

    if (failure)
        ggcs_monitor_release(client);
    else
        client->monitor.counting =
            errand_read(&client->caller, monitor_file(client, "wait"), count_ended, client);
    ggcs_finished(client, failure);
}

/* An analyser has no `monitor`: it always counts for a time. */
static int take_loans(struct ggcs_client *client, struct failure *failure)
{
    struct ggcs_count_loans *loans = &client->monitor.loans;
    const double longest = file_number(&client->server->files[GGCS_MAX_EXPOSURE]);
    struct file *gate = monitor_file(client, "monitor");

    if (gate && loan_take(&loans->gate, &client->caller, gate, "time", failure))
        return failure->code;
    return loan_take(&loans->preset, &client->caller, monitor_file(client, "preset"),
                     number_format(longest).text, failure);
}

void ggcs_monitor_start(struct ggcs_client *client)
{
    struct ggcs_monitor *monitor = &client->monitor;
    struct failure failure;

    if (!client->server->monitor || !monitor->armed || monitor->counting)
        return;
    monitor->seconds = 0;
    monitor->counts = 0;
    if (take_loans(client, &failure)) {
        ggcs_monitor_release(client);
        ggcs_report(client, &failure);
        return;
    }
    client->errand =
        errand_write(&client->caller, monitor_file(client, "start"), "1", count_started, client);
}

/* Waits are answered in their order, so count_ended has run when the client resumes. */
void ggcs_monitor_stop(struct ggcs_client *client)
{
    if (!client->monitor.counting)
        return;
    errand_write(&client->caller, monitor_file(client, "stop"), "1", NULL, NULL);
    client->errand =
        errand_read(&client->caller, monitor_file(client, "wait"), ggcs_resume, client);
}
