/* usage: timer_loop PERIOD SECONDS. A bare timerfd loop: prints its 99th percentile of lateness in
 * seconds. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/timerfd.h>
#include <time.h>
#include <unistd.h>

static double now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
}

static void sleep_until(int timer, double when)
{
    const struct itimerspec setting = {
        .it_value = {(time_t)when, (long)((when - floor(when)) * 1e9)}};
    uint64_t expirations = 0;

    if (timerfd_settime(timer, TFD_TIMER_ABSTIME, &setting, NULL) != 0 ||
        read(timer, &expirations, sizeof expirations) < 0)
        exit(EXIT_FAILURE);
}

static int compare(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

int main(int count, char **words)
{
    if (count != 3)
        return 2;

    const double period = strtod(words[1], NULL);
    const size_t steps = (size_t)(strtod(words[2], NULL) / period);
    const int timer = timerfd_create(CLOCK_MONOTONIC, 0);
    double *late = calloc(steps + 1, sizeof *late);
    double due = now();

    for (size_t i = 0; late && i < steps; i++) {
        due += period * (floor((now() - due) / period) + 1);
        sleep_until(timer, due);
        late[i] = now() - due;
    }
    if (late) {
        qsort(late, steps, sizeof *late, compare);
        printf("%.6f\n", late[steps * 99 / 100]);
    }
    free(late);
    return EXIT_SUCCESS;
}
