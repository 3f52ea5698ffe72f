/* beamfs pid-replay: the loop's arithmetic over a recorded trace. */
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "devices/pid/epid.h"
#include "fs/commands.h"
#include "proto/text/number.h"
#include "proto/text/table.h"
#include "proto/text/words.h"

const char PID_REPLAY_USAGE[] =
    "usage: beamfs pid-replay [--bumpless 0|1] [--kp N] [--ki N] [--kd N] [--setpoint N]\n"
    "                         [--min N] [--max N] [--i-writes FILE] TRACE.csv\n";

enum {
    DT,
    SETPOINT,
    INPUT,
    KP,
    KI,
    KD,
    DRVL,
    DRVH,
    FBON,
    OUTPUT_BEFORE,
    COLUMN_COUNT
};

static const struct {
    const char *name;
    const char *option; /* that replaces the column */
} COLUMNS[COLUMN_COUNT] = {
    {"dt", NULL},      {"setpoint", "--setpoint"},
    {"input", NULL},   {"kp", "--kp"},
    {"ki", "--ki"},    {"kd", "--kd"},
    {"drvl", "--min"}, {"drvh", "--max"},
    {"fbon", NULL},    {"output_before", NULL},
};

struct replay {
    const char *path;
    const char *writes_path;
    bool bumpless;
    bool replaced[COLUMN_COUNT];
    double replacement[COLUMN_COUNT];
    struct table trace;
    struct table writes; /* n and i: the integral is set to i just before step n */
    long place[COLUMN_COUNT];
};

static bool take_option(struct replay *replay, const char *option, const char *value)
{
    if (strcmp(option, "--bumpless") == 0)
        return flag_parse(value, &replay->bumpless);
    if (strcmp(option, "--i-writes") == 0) {
        replay->writes_path = value;
        return true;
    }
    for (size_t i = 0; i < COLUMN_COUNT; i++) {
        if (COLUMNS[i].option && strcmp(option, COLUMNS[i].option) == 0) {
            replay->replaced[i] = true;
            return number_parse(value, &replay->replacement[i]);
        }
    }
    return false;
}

static bool parse_arguments(int count, char **words, struct replay *replay)
{
    for (int i = 0; i < count; i++) {
        char *value = words[i];

        if (!text_starts_with(words[i], "--")) {
            if (replay->path)
                return false;
            replay->path = words[i];
            continue;
        }

        const char *option = strsep(&value, "=");
        if (!value && i + 1 < count)
            value = words[++i];
        if (!value || !take_option(replay, option, value))
            return false;
    }
    return replay->path != NULL;
}

static long place_of(const struct table *table, const char *name)
{
    for (long i = 0; table->names && table->names[i]; i++) {
        if (strcasecmp(table->names[i], name) == 0)
            return i;
    }
    return -1;
}

static int read_trace(struct replay *replay, struct failure *failure)
{
    if (table_read(replay->path, replay->path, &replay->trace, failure))
        return failure->code;
    for (size_t i = 0; i < COLUMN_COUNT; i++) {
        replay->place[i] = place_of(&replay->trace, COLUMNS[i].name);
        if (replay->place[i] < 0 && !replay->replaced[i])
            return fail(failure, EINVAL,
                        "%s: there is no column '%s' in a header that fits the rows", replay->path,
                        COLUMNS[i].name);
    }
    return 0;
}

/* Unless told another, the file beside the trace that ends in .iwrite, if there is one. */
static int read_writes(struct replay *replay, struct failure *failure)
{
    const char *dot = strrchr(basename(replay->path), '.');
    char *beside =
        text_format("%.*s.iwrite", (int)(dot ? (size_t)(dot - replay->path) : strlen(replay->path)),
                    replay->path);
    const char *path = replay->writes_path ? replay->writes_path : beside;
    int error = 0;

    if (replay->writes_path || access(beside, F_OK) == 0)
        error = table_read(path, path, &replay->writes, failure);
    if (!error && replay->writes.rows > 0 && replay->writes.columns != 2)
        error = fail(failure, EINVAL, "%s: it needs two columns, n and i", path);
    free(beside);
    return error;
}

static struct epid_step step_at(const struct replay *replay, size_t row)
{
    const double *numbers = replay->trace.numbers + row * replay->trace.columns;
    double in[COLUMN_COUNT];

    for (size_t i = 0; i < COLUMN_COUNT; i++)
        in[i] = replay->replaced[i] ? replay->replacement[i] : numbers[replay->place[i]];
    return (struct epid_step){
        in[DT],   in[SETPOINT], in[INPUT],         in[KP],        in[KI],          in[KD],
        in[DRVL], in[DRVH],     in[OUTPUT_BEFORE], in[FBON] != 0, replay->bumpless};
}

static void print_rows(const struct replay *replay)
{
    struct epid state = {0};

    puts("p,i,d,output");
    for (size_t row = 0; row < replay->trace.rows; row++) {
        const struct epid_step step = step_at(replay, row);

        for (size_t i = 0; i < replay->writes.rows; i++) {
            if (replay->writes.numbers[2 * i] == (double)row)
                state.i = replay->writes.numbers[2 * i + 1];
        }
        epid_advance(&state, &step);
        printf("%s,%s,%s,%s\n", number_format(state.p).text, number_format(state.i).text,
               number_format(state.d).text, number_format(state.output).text);
    }
}

int command_pid_replay(int count, char **words)
{
    struct replay replay = {.bumpless = true};
    struct failure failure;

    if (!parse_arguments(count, words, &replay)) {
        fputs(PID_REPLAY_USAGE, stderr);
        return EXIT_USAGE;
    }

    const bool failed = read_trace(&replay, &failure) || read_writes(&replay, &failure);
    if (!failed)
        print_rows(&replay);
    table_free(&replay.trace);
    table_free(&replay.writes);
    return failed ? complain(EXIT_FAILURE, "%s", failure.text) : EXIT_SUCCESS;
}
