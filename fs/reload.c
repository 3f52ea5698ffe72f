/*
 * A new configuration is first given to `beamfs check` in a process of its own, since building it
 * is the only full test and a bad one must change nothing.
 */
#include "fs/reload.h"

#include <stdlib.h>
#include <unistd.h>

#include "devices/core/common.h"
#include "devices/core/request.h"
#include "devices/operation/process.h"
#include "mountcfg/home.h"
#include "mountcfg/ledger.h"
#include "proto/text/log.h"
#include "proto/text/textfile.h"

static char *config_path;
static struct process *checker;
static uint64_t checked_fingerprint;
static struct failure first_mistake;
static size_t mistake_count;
static struct list served; /* requests that the check in progress will answer */
static struct list waiting;
static bool wanted_again;
static struct task restarting;

/* The check prints its warnings too, and before the mistakes. */
static void note_mistake(void *owner, const char *line)
{
    (void)owner;
    if (log_has_printed(line))
        return;
    if (mistake_count++ == 0)
        failure_set(&first_mistake, EINVAL, "%s", line);
    else if (mistake_count == 2)
        failure_set(&first_mistake, EINVAL, "%s (beamfs check lists more)", first_mistake.text);
}

static void ignore(void *owner)
{
    (void)owner;
}

static int apply(struct failure *failure)
{
    struct config config;
    size_t rebuilt = 0;

    if (requests_are_refused())
        return fail(failure, ECANCELED, "beamfs is shutting down");
    config_read(config_path, &config);

    const bool is_same =
        config.problems.count == 0 && specs_fingerprint(&config.specs) == checked_fingerprint;
    const int error = is_same
                          ? ledger_apply(&config, &rebuilt, failure)
                          : fail(failure, EAGAIN, "the file was edited while it was being checked");
    if (!error)
        log_info("reloaded %s; sections built or removed: %zu", config_path, rebuilt);
    else if (rebuilt > 0)
        failure_about(failure, "reloaded, but");
    config_free(&config);
    return error;
}

static void restart(void *owner)
{
    (void)owner;
    process_free(checker);
    checker = NULL;
    if (wanted_again)
        reload_request();
}

static void checked(void *owner, const struct failure *exit_failure)
{
    struct failure failure = {0};

    if (exit_failure)
        failure_copy(&failure, mistake_count > 0 ? &first_mistake : exit_failure);
    else
        apply(&failure);
    if (failure.code)
        log_error("reload: %s", failure.text);
    device_report(system_device(), failure.code ? &failure : NULL);
    requests_finish(&served, &failure);
    loop_defer(&restarting, restart, owner);
}

void reload_request(void)
{
    static const struct process_events EVENTS = {ignore, note_mistake, checked};
    char *arguments[] = {(char *)home_program(), "check", config_path, NULL};
    struct config config;

    wanted_again = checker != NULL;
    if (checker || !config_path)
        return;
    config_read(config_path, &config);
    checked_fingerprint = specs_fingerprint(&config.specs);
    config_free(&config);
    mistake_count = 0;
    list_take_all(&served, &waiting);
    checker = process_start(&(struct process_order){arguments, environ, "/", getuid(), getgid()},
                            &EVENTS, NULL);
}

static int write_reload(void *owner, struct request *request)
{
    const int parked = request_park(request, &waiting, NULL, NULL);

    (void)owner;
    reload_request();
    return parked;
}

static void stop(void *owner)
{
    const struct failure leaving = {ECANCELED, "beamfs is shutting down"};

    wanted_again = false;
    loop_cancel(&restarting);
    restart(owner);
    requests_finish(&served, &leaving);
    requests_finish(&waiting, &leaving);
    ledger_clear();
    free(config_path);
    config_path = NULL;
}

static const struct attribute RELOAD_FILES[] = {
    {"reload", TYPE_TRIGGER, ATTR_ACTION | ATTR_STAFF, .write = write_reload,
     .help =
         "read the configuration again, as SIGHUP does; blocks, and fails if it cannot be used"},
};

void reload_add(const char *path)
{
    static const struct part_type PART = {ATTRIBUTES(RELOAD_FILES), .stop = stop};

    if (!system_device())
        return;
    config_path = textfile_path_beside(".", path);
    part_add(system_device(), NULL, &PART, NULL);
}
