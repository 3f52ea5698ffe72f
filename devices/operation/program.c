/* An operation that is an executable, with its clean-up. */
#include <limits.h>
#include <pwd.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "devices/operation/operation.h"
#include "devices/operation/process.h"
#include "devices/system/system.h"
#include "proto/text/textfile.h"
#include "proto/text/words.h"

enum {
    COMMAND,
    CLEANUP,
    USER
};

struct command {
    struct words words;
    char *path; /* of the first word */
};

struct program {
    struct operation *operation;
    struct command commands[CLEANUP + 1];
    uid_t default_uid;
    gid_t default_gid;

    /* The present run. A stopped one is kept, so that what it left running can still be refused. */
    struct process *main;
    struct process *cleanup;
    uid_t uid;
    gid_t gid;
    bool stopped;
    bool aborted;
    struct failure failure;
    char *reply;
    struct timer killing;
    struct guard guard;
};

static char *search_path(void)
{
    const char *path = getenv("PATH") ? getenv("PATH") : "/usr/local/bin:/usr/bin:/bin";
    char own[PATH_MAX] = "";

    if (!realpath("/proc/self/exe", own))
        return text_copy(path);
    return text_format("%.*s:%s", (int)(strrchr(own, '/') - own), own, path);
}

static struct process *run(struct program *program, const struct command *command,
                           char *const *more, const struct process_events *events)
{
    char *path = search_path();
    char *environment[] = {
        text_format("PATH=%s", path),
        text_format("BEAMFS=%s", system_mountpoint()),
        text_format("BEAMFS_OPERATION=%s", program->operation->device->name),
        text_copy("LANG=C.UTF-8"),
        text_copy("PYTHONUNBUFFERED=1"),
        NULL,
    };
    char *arguments[2 * OPERATION_ARGUMENTS_MAX + 1] = {command->path};
    size_t count = 1;

    for (size_t i = 1; i < command->words.count; i++)
        arguments[count++] = command->words.word[i];
    while (*more)
        arguments[count++] = *more++;

    struct process *process =
        process_start(&(struct process_order){arguments, environment, system_mountpoint(),
                                              program->uid, program->gid},
                      events, program);
    for (size_t i = 0; environment[i]; i++)
        free(environment[i]);
    free(path);
    return process;
}

static void kill_all(void *owner)
{
    const struct program *program = owner;

    process_signal(program->cleanup ? program->cleanup : program->main, SIGKILL);
}

static void allow_grace(struct program *program)
{
    timer_start(&program->killing, file_number(&program->operation->files[OPERATION_GRACE]),
                kill_all, program);
}

static void forget_run(struct program *program)
{
    timer_stop(&program->killing);
    guard_remove(&program->guard);
    process_free(program->main);
    process_free(program->cleanup);
    free(program->reply);
    program->main = program->cleanup = NULL;
    program->reply = NULL;
}

static void finish(struct program *program)
{
    timer_stop(&program->killing);
    operation_finished(program->operation, program->failure.code ? &program->failure : NULL,
                       program->reply);
    if (!program->stopped)
        forget_run(program);
}

static void pass_on(void *owner, const char *line)
{
    const struct program *program = owner;

    operation_update(program->operation, line);
}

static void cleanup_started(void *owner)
{
    allow_grace(owner);
}

static void cleanup_ended(void *owner, const struct failure *failure)
{
    struct program *program = owner;

    if (failure) {
        char *line = text_format("the clean-up failed: %s", failure->text);

        pass_on(program, line);
        free(line);
    }
    finish(program);
}

static void main_started(void *owner)
{
    const struct program *program = owner;

    operation_accepted(program->operation);
}

static void main_ended(void *owner, const struct failure *failure)
{
    static const struct process_events EVENTS = {cleanup_started, pass_on, cleanup_ended};
    struct program *program = owner;
    const char *last_line = file_text(&program->operation->files[OPERATION_REPLY]);

    if (failure)
        failure_set(&program->failure, failure->code, "%s%s%.160s", failure->text,
                    *last_line ? ": " : "", last_line);
    if (program->stopped)
        process_signal(program->main, SIGKILL);
    timer_stop(&program->killing);
    if (!program->commands[CLEANUP].path || (!failure && !program->stopped)) {
        finish(program);
        return;
    }
    program->reply = text_copy(last_line);
    program->cleanup = run(program, &program->commands[CLEANUP], (char *[]){NULL}, &EVENTS);
}

static void start(void *runner, const struct operation_order *order)
{
    static const struct process_events EVENTS = {main_started, pass_on, main_ended};
    struct program *program = runner;
    const bool is_local = caller_is_local(order->caller);

    forget_run(program);
    program->stopped = program->aborted = false;
    program->failure.code = 0;
    program->uid = is_local ? order->caller->uid : program->default_uid;
    program->gid = is_local ? order->caller->gid : program->default_gid;
    if (program->uid != getuid() && getuid() != 0)
        operation_finished(
            program->operation,
            &(struct failure){
                EACCES, "it would have to run as you, and only a mount made by root can do that"},
            NULL);
    else
        program->main = run(program, &program->commands[COMMAND], order->arguments, &EVENTS);
}

/* Once stopped it may only make things safe. Its clean-up may do more; after an abort, no move. */
static int refuse_further_moves(void *owner, const struct request *request, struct failure *failure)
{
    const struct program *program = owner;
    const bool acts = file_attribute(request->file)->flags & (ATTR_PARKS | ATTR_ZERO_STOPS);

    if (!caller_is_local(&request->caller))
        return 0;
    if (process_owns(program->main, request->caller.pid) ||
        (program->aborted && acts && process_owns(program->cleanup, request->caller.pid)))
        return fail(failure, ECANCELED, "the operation %s was %s", program->operation->device->name,
                    program->aborted ? "aborted" : "stopped");
    return 0;
}

static void stop(void *runner, bool abort)
{
    struct program *program = runner;

    program->aborted = program->aborted || abort;
    if (program->stopped || !program->main)
        return;
    program->stopped = true;
    guard_add(&program->guard, refuse_further_moves, program);
    if (program->cleanup)
        return;
    process_signal(program->main, SIGTERM);
    allow_grace(program);
}

/* As a shell would, but a path, or a file that is there, is taken beside the configuration. */
static char *find_executable(const char *name, const char *beside)
{
    char *path = textfile_path_beside(beside, name);
    char *search = search_path();
    struct words folders = words_split_at(search, ":");

    for (size_t i = 0; i < folders.count && !strchr(name, '/') && access(path, F_OK) != 0; i++) {
        free(path);
        path = text_format("%s/%s", folders.word[i], name);
    }
    words_free(&folders);
    free(search);
    return path;
}

static void resolve_command(struct command *command, struct spec *spec, const char *key)
{
    const struct spec_entry *entry = spec_find(spec, key);

    if (!entry)
        return;
    if (!words_split_quoted(entry->value, &command->words) || command->words.count == 0 ||
        command->words.count > OPERATION_ARGUMENTS_MAX) {
        spec_error(spec, key,
                   "%s: it is an executable and its first arguments, with every quote closed", key);
        return;
    }
    command->path = find_executable(command->words.word[0], entry->origin.file);
    if (access(command->path, X_OK) != 0)
        spec_error(spec, key, "%s: %s cannot be run: %s", key, command->words.word[0],
                   strerror(errno));
}

static void resolve(void *owner, struct spec *spec)
{
    struct program *program = owner;

    if (!spec_find(spec, "command"))
        spec_error(spec, NULL, "%s needs command = EXECUTABLE, or a controller", spec->name);
    resolve_command(&program->commands[COMMAND], spec, "command");
    resolve_command(&program->commands[CLEANUP], spec, "cleanup");
}

static int write_user(void *owner, struct request *request)
{
    struct program *program = owner;
    const struct passwd *user = getpwnam(request->text);

    if (!user)
        return fail(&request->failure, EINVAL, "there is no user '%s'", request->text);
    program->default_uid = user->pw_uid;
    program->default_gid = user->pw_gid;
    return setting_accept(request);
}

static const struct attribute PROGRAM_FILES[] = {
    [COMMAND] = {"command", TYPE_TEXT, ATTR_FIXED,
                 .help = "the executable, and any first arguments"},
    [CLEANUP] = {"cleanup", TYPE_TEXT, ATTR_FIXED,
                 .help = "an executable that runs after a failure, a stop or an abort"},
    [USER] =
        {"user", TYPE_TEXT, ATTR_KEY,
         .help =
             "who it runs as when a trigger or a network door starts it; else the mount's owner",
         .write = write_user},
};

static void destroy(void *owner)
{
    struct program *program = owner;

    forget_run(program);
    for (size_t i = 0; i < COUNT_OF(program->commands); i++) {
        words_free(&program->commands[i].words);
        free(program->commands[i].path);
    }
    free(program);
}

void program_attach(struct operation *operation, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(PROGRAM_FILES), .resolve = resolve,
                                          .destroy = destroy};
    static const struct operation_driver DRIVER = {start, stop};
    struct program *program = memory_new(1, sizeof *program);

    program->operation = operation;
    program->default_uid = getuid();
    program->default_gid = getgid();
    spec_add_part(spec, operation->device, NULL, &PART, program);
    operation_attach(operation, &DRIVER, program);
}
