/* A mount from beginning to end. The main thread is the control thread. */
#include <malloc.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "devices/core/access.h"
#include "devices/core/common.h"
#include "devices/system/system.h"
#include "fs/commands.h"
#include "fs/daemon.h"
#include "fs/fuse/front.h"
#include "fs/mountpoint.h"
#include "fs/notify.h"
#include "fs/reload.h"
#include "mountcfg/ledger.h"
#include "proto/link/realtime.h"
#include "proto/link/timer.h"
#include "proto/text/log.h"
#include "proto/text/words.h"

/* So that `beamfs ... && cat theta/position` works, yet a silent controller costs only this. */
static const double FIRST_CONTACT_SECONDS = 0.25;
static const double SHUTDOWN_SECONDS = 12;
static const double CHECK_SECONDS = 0.002;

static const int WATCHED_SIGNALS[] = {SIGINT, SIGTERM, SIGHUP};

struct options {
    bool foreground;
    struct buffer mount_options;
    const char *config_path;
    const char *mountpoint;
};

static uv_signal_t signal_watchers[COUNT_OF(WATCHED_SIGNALS)];
static struct timer phase_timer;
static double phase_deadline;
static bool shutting_down;

static void await_rest(void *unused)
{
    const bool busy = beamline_is_busy() || state_is_busy();

    if (busy && clock_now() < phase_deadline) {
        timer_start(&phase_timer, CHECK_SECONDS, await_rest, unused);
        return;
    }
    if (busy)
        log_warning("leaving although not everything has come to rest");
    loop_stop();
}

static void shut_down(void *unused)
{
    /* Whoever asks twice is in a hurry. */
    const struct halt halt = {.hard = shutting_down,
                              .only_ours = true,
                              .everything = true,
                              .cause = {ECANCELED, "halted because beamfs is shutting down"}};

    if (!shutting_down)
        phase_deadline = clock_now() + SHUTDOWN_SECONDS;
    shutting_down = true;
    notify_stopping();
    state_announce_leaving();
    requests_refuse_commands();
    beamline_halt(&halt);
    timer_start(&phase_timer, 0, await_rest, unused);
}

static void signalled(uv_signal_t *watcher, int signal_number)
{
    (void)watcher;
    if (signal_number == SIGHUP) {
        reload_request();
        return;
    }
    log_info("shutting down on SIG%s", sigabbrev_np(signal_number));
    shut_down(NULL);
}

static void unmounted(void *unused)
{
    if (!shutting_down)
        shut_down(unused);
}

static void raise_priority(void)
{
    struct failure failure;

    if (system_priority() == 0 || realtime_enter(system_priority(), &failure) == 0)
        return;
    log_warning("%s", failure.text);
    device_report(system_device(), &failure);
}

static void await_first_contact(void *unused)
{
    if (beamline_is_starting() && clock_now() < phase_deadline) {
        timer_start(&phase_timer, CHECK_SECONDS, await_first_contact, unused);
        return;
    }
    raise_priority();
    front_start(unmounted);
    realtime_shorten_slice();
    daemon_ready();
    notify_ready();
}

static void watch_signals(void)
{
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    for (size_t i = 0; i < COUNT_OF(WATCHED_SIGNALS); i++) {
        uv_signal_init(loop_uv(), &signal_watchers[i]);
        uv_signal_start(&signal_watchers[i], signalled, WATCHED_SIGNALS[i]);
        uv_unref((uv_handle_t *)&signal_watchers[i]);
    }
}

static void stop_watching_signals(void)
{
    for (size_t i = 0; i < COUNT_OF(WATCHED_SIGNALS); i++) {
        uv_close((uv_handle_t *)&signal_watchers[i], NULL);
        signal(WATCHED_SIGNALS[i], SIG_IGN);
    }
}

/* Each link and each door client is a descriptor. */
static void allow_many_descriptors(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) != 0)
        return;
    limit.rlim_cur = limit.rlim_max;
    setrlimit(RLIMIT_NOFILE, &limit);
}

static bool has_option(const struct buffer *options, const char *name)
{
    struct words words = words_split_at(buffer_text(options), ",");
    bool found = false;

    for (size_t i = 0; i < words.count; i++)
        found = found || strcmp(words.word[i], name) == 0;
    words_free(&words);
    return found;
}

static int bring_up(const struct options *options, const char *mountpoint, const char *state_path,
                    struct failure *failure)
{
    if (mountpoint_contains(mountpoint, state_path))
        return fail(failure, EINVAL, "the state file %s cannot lie inside the mount", state_path);
    if (has_option(&options->mount_options, "allow_other"))
        access_share();
    system_set_paths(state_path, mountpoint);
    callers_open();
    if (state_open(state_path, failure) ||
        front_mount(options->config_path, mountpoint, options->mount_options.data, failure) ||
        beamline_start(failure))
        return failure->code;
    loop_drain();
    phase_deadline = clock_now() + FIRST_CONTACT_SECONDS;
    timer_start(&phase_timer, 0, await_first_contact, NULL);
    return 0;
}

static int serve(const struct options *options, struct config *config)
{
    struct failure failure = {0};
    char *mountpoint = mountpoint_prepare(options->mountpoint, &failure);

    allow_many_descriptors();
    ledger_record(&config->specs);
    specs_free(&config->specs);
    loop_open();
    watch_signals();
    if (mountpoint && bring_up(options, mountpoint, config->state_path, &failure) == 0) {
        malloc_trim(0);
        loop_run();
    }
    front_stop();
    beamline_destroy();
    stop_watching_signals();
    loop_close();
    state_close();
    loop_drain();
    front_unmount();
    callers_close();
    log_flush();
    free(mountpoint);
    return failure.code ? complain(EXIT_FAILURE, "%s", failure.text) : EXIT_SUCCESS;
}

static bool parse_options(int count, char **words, struct options *options)
{
    for (int letter = getopt(count, words, "fo:"); letter != -1;
         letter = getopt(count, words, "fo:")) {
        if (letter == 'f')
            options->foreground = true;
        else if (letter == 'o')
            buffer_printf(&options->mount_options, "%s%s", options->mount_options.length ? "," : "",
                          optarg);
        else
            return false;
    }
    /* An unset shell variable must not stand for the working directory. */
    if (count - optind != 2 || !*words[optind + 1])
        return false;
    options->config_path = words[optind];
    options->mountpoint = words[optind + 1];
    return true;
}

int command_mount(int count, char **words)
{
    struct options options = {0};
    struct config config;
    int status = EXIT_FAILURE;

    if (!parse_options(count, words, &options)) {
        buffer_free(&options.mount_options);
        return complain(EXIT_USAGE,
                        "usage: beamfs [-f] [-o OPTIONS] CONFIG MOUNTPOINT; see beamfs --help");
    }
    daemon_fill_standard_descriptors();
    if (!options.foreground)
        daemon_fork();
    if (load_beamline(options.config_path, &config) && !config.is_profile)
        status = serve(&options, &config);
    else
        beamline_destroy();
    if (config.is_profile)
        complain(EXIT_FAILURE, "%s is a profile: name it in an [instrument] section",
                 options.config_path);
    config_free(&config);
    buffer_free(&options.mount_options);
    return status;
}
