/*
 * Times single calls, and prints their median in microseconds.
 *
 *     latency read FILE
 *     latency write FILE TEXT
 *     latency watch FILE STREAM    from a write to FILE until a reader of STREAM has its line
 *     latency ask PORT TEXT        a request to 127.0.0.1 and its reply
 *     latency echo TEXT            the same, with a bare TCP echo
 */
#include <arpa/inet.h>
#include <err.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum {
    CALLS = 4000
};

static int fd;
static const char *text;
static char reply[65536];
static sem_t seen;
static double seen_at;

static double now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec * 1e6 + (double)time.tv_nsec * 1e-3;
}

static int must(long result)
{
    if (result < 0)
        err(EXIT_FAILURE, "a call failed");
    return (int)result;
}

/* Each of these makes one call, and returns the time at which it was over. */

static double read_once(void)
{
    must(pread(fd, reply, 4096, 0));
    return now();
}

static double write_once(void)
{
    must(write(fd, text, strlen(text)));
    return now();
}

static double ask_once(void)
{
    write_once();
    must(read(fd, reply, sizeof reply));
    return now();
}

static double change_once(void)
{
    text = text && text[0] == '1' ? "2\n" : "1\n";
    write_once();
    sem_wait(&seen);
    return seen_at;
}

static void *follow(void *stream)
{
    while (read(*(int *)stream, reply, sizeof reply) > 0) {
        seen_at = now();
        sem_post(&seen);
    }
    return NULL;
}

static void start_following(const char *path)
{
    static int stream;
    pthread_t thread;

    stream = must(open(path, O_RDONLY));
    must(read(stream, reply, sizeof reply));
    sem_init(&seen, 0, 0);
    pthread_create(&thread, NULL, follow, &stream);
}

static struct sockaddr_in loopback(long port)
{
    return (struct sockaddr_in){AF_INET, htons((uint16_t)port), {htonl(INADDR_LOOPBACK)}, {0}};
}

static int without_delay(int socket_fd)
{
    must(setsockopt(socket_fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)));
    return socket_fd;
}

static int connect_to(long port)
{
    const struct sockaddr_in address = loopback(port);
    const int client = without_delay(must(socket(AF_INET, SOCK_STREAM, 0)));

    must(connect(client, (const struct sockaddr *)&address, sizeof address));
    return client;
}

static long start_echo(void)
{
    struct sockaddr_in address = loopback(0);
    const int listener = must(socket(AF_INET, SOCK_STREAM, 0));

    must(bind(listener, (struct sockaddr *)&address, sizeof address));
    must(listen(listener, 1));
    must(getsockname(listener, (struct sockaddr *)&address, &(socklen_t){sizeof address}));
    if (must(fork()) > 0)
        return ntohs(address.sin_port);
    fd = without_delay(must(accept(listener, NULL, NULL)));
    for (ssize_t length = read(fd, reply, sizeof reply); length > 0;
         length = read(fd, reply, sizeof reply))
        must(write(fd, reply, (size_t)length));
    _exit(EXIT_SUCCESS);
}

static int compare(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static int print_median(double (*call)(void))
{
    static double times[CALLS];

    for (int i = 0; i < CALLS; i++) {
        const double began = now();

        times[i] = call() - began;
    }
    qsort(times, CALLS, sizeof *times, compare);
    printf("%.2f\n", times[CALLS / 2]);
    return EXIT_SUCCESS;
}

int main(int count, char **words)
{
    if (count < 3)
        errx(2, "see the head of latency.c");
    text = words[count - 1];
    if (strcmp(words[1], "echo") == 0 || strcmp(words[1], "ask") == 0) {
        fd = connect_to(count == 3 ? start_echo() : strtol(words[2], NULL, 10));
        return print_median(ask_once);
    }
    fd = must(open(words[2], count == 3 ? O_RDONLY : O_WRONLY));
    if (strcmp(words[1], "watch") != 0)
        return print_median(count == 3 ? read_once : write_once);
    text = NULL;
    start_following(words[3]);
    return print_median(change_once);
}
