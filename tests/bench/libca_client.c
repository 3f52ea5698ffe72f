/*
 * Times libca itself.
 *
 *     libca_client connect PREFIX COUNT    seconds until PREFIX0, PREFIX1, ... are all connected
 *     libca_client get NAME                the median microseconds of a get
 */
#include <dlfcn.h>
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
    CALLS = 4000,
    SUCCESS = 1,
    DOUBLE = 6,
    PATIENCE_SECONDS = 60
};

static int (*context_create)(int preemptive);
static int (*create_channel)(const char *name, void *handler, void *owner, unsigned priority,
                             void **channel);
static int (*array_get)(long type, unsigned long count, void *channel, void *value);
static int (*pend_io)(double seconds);

static void find(void *function, const char *name)
{
    void *library = dlopen("libca.so.4.13.5", RTLD_NOW);
    const void *found = library ? dlsym(library, name) : NULL;

    if (!found)
        errx(EXIT_FAILURE, "%s", dlerror());
    memcpy(function, &found, sizeof found);
}

static void must(int status)
{
    if (status != SUCCESS)
        errx(EXIT_FAILURE, "libca answered %d", status);
}

static double seconds_now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
}

static double time_connecting(const char *prefix, long count)
{
    const double began = seconds_now();
    void *channel = NULL;
    char name[256];

    for (long i = 0; i < count; i++) {
        snprintf(name, sizeof name, "%s%ld", prefix, i);
        must(create_channel(name, NULL, NULL, 0, &channel));
    }
    must(pend_io(PATIENCE_SECONDS));
    return seconds_now() - began;
}

static int by_size(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double time_gets(const char *name)
{
    static double spent[CALLS];
    void *channel = NULL;
    double value = 0;

    must(create_channel(name, NULL, NULL, 0, &channel));
    must(pend_io(PATIENCE_SECONDS));
    for (size_t i = 0; i < CALLS; i++) {
        const double began = seconds_now();

        must(array_get(DOUBLE, 1, channel, &value));
        must(pend_io(PATIENCE_SECONDS));
        spent[i] = seconds_now() - began;
    }
    qsort(spent, CALLS, sizeof *spent, by_size);
    return spent[CALLS / 2] * 1e6;
}

int main(int count, char **words)
{
    const char *broadcasts = getenv("EPICS_CA_AUTO_ADDR_LIST");

    if (count < 3 || count != (strcmp(words[1], "connect") == 0 ? 4 : 3))
        errx(2, "usage: libca_client connect PREFIX COUNT, or libca_client get NAME");
    if (!broadcasts || strcmp(broadcasts, "NO") != 0)
        errx(2, "set EPICS_CA_AUTO_ADDR_LIST=NO, or it would broadcast");
    find(&context_create, "ca_context_create");
    find(&create_channel, "ca_create_channel");
    find(&array_get, "ca_array_get");
    find(&pend_io, "ca_pend_io");
    must(context_create(1));
    printf("%f\n", count == 4 ? time_connecting(words[2], strtol(words[3], NULL, 10))
                              : time_gets(words[2]));
    return 0;
}
