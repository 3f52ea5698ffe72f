#include "proto/link/serial.h"

#include <fcntl.h>
#include <libserialport.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <termios.h>
#include <unistd.h>

#include "proto/text/words.h"

/* libserialport refuses pseudo-terminals. Its tests set this to make it try one all the same. */
static const char FORCE_LIBRARY[] = "BEAMFS_FORCE_LIBSERIALPORT";

static int check_library(enum sp_return result, const char *what, struct failure *failure)
{
    if (result == SP_OK)
        return 0;
    if (result != SP_ERR_FAIL)
        return fail(failure, EIO, "%s: the port does not support it", what);

    char *message = sp_last_error_message();
    failure_set(failure, EIO, "%s: %s", what, message);
    sp_free_error_message(message);
    return EIO;
}

static enum sp_parity library_parity(char parity)
{
    switch (parity) {
    case 'E':
        return SP_PARITY_EVEN;
    case 'O':
        return SP_PARITY_ODD;
    case 'M':
        return SP_PARITY_MARK;
    case 'S':
        return SP_PARITY_SPACE;
    default:
        return SP_PARITY_NONE;
    }
}

static int set_up_real_port(struct sp_port *port, const struct line_settings *line,
                            struct failure *failure)
{
    static const enum sp_flowcontrol FLOWS[] = {
        [FLOW_NONE] = SP_FLOWCONTROL_NONE,
        [FLOW_XONXOFF] = SP_FLOWCONTROL_XONXOFF,
        [FLOW_RTSCTS] = SP_FLOWCONTROL_RTSCTS,
        [FLOW_DTRDSR] = SP_FLOWCONTROL_DTRDSR,
    };

    if (check_library(sp_set_baudrate(port, line->baud), "setting the baud rate", failure) ||
        check_library(sp_set_bits(port, line->data_bits), "setting the data bits", failure) ||
        check_library(sp_set_parity(port, library_parity(line->parity)), "setting parity",
                      failure) ||
        check_library(sp_set_stopbits(port, line->stop_bits), "setting the stop bits", failure))
        return failure->code;
    return check_library(sp_set_flowcontrol(port, FLOWS[line->flow]), "setting flow", failure);
}

static int open_real_port(const char *path, const struct line_settings *line,
                          struct serial_port *port, struct failure *failure)
{
    if (check_library(sp_get_port_by_name(path, &port->library_port), "not a serial port",
                      failure) ||
        check_library(sp_open(port->library_port, SP_MODE_READ_WRITE), "opening", failure))
        return failure->code;
    return set_up_real_port(port->library_port, line, failure);
}

/* A pseudo-terminal has no baud rate or parity to set: it only has to pass bytes unchanged. */
static int set_up_pseudo_terminal(int fd, const struct line_settings *line, struct failure *failure)
{
    struct termios settings;

    if (tcgetattr(fd, &settings) != 0)
        return fail(failure, EIO, "not a terminal: %s", strerror(errno));
    cfmakeraw(&settings);
    settings.c_cflag |= CLOCAL | CREAD;
    if (line->flow == FLOW_XONXOFF)
        settings.c_iflag |= IXON;
    if (tcsetattr(fd, TCSANOW, &settings) != 0)
        return fail(failure, EIO, "setting the line: %s", strerror(errno));
    return 0;
}

/* libserialport leaves VMIN at 0, with which an empty read looks like the end of the file. */
static void tell_silence_from_hangup(int fd)
{
    struct termios settings;

    if (tcgetattr(fd, &settings) != 0)
        return;
    settings.c_cc[VMIN] = 1;
    tcsetattr(fd, TCSANOW, &settings);
}

static int set_up(const char *path, const struct line_settings *line, struct serial_port *port,
                  struct failure *failure)
{
    /* Locked before any setting changes, so that the program that has the port is not upset. */
    if (flock(port->fd, LOCK_EX | LOCK_NB) != 0)
        return fail(failure, EBUSY, "another program has the port");
    if (text_starts_with(path, "/dev/pts/") && !getenv(FORCE_LIBRARY))
        return set_up_pseudo_terminal(port->fd, line, failure);
    return open_real_port(path, line, port, failure);
}

static void release(struct serial_port *port)
{
    if (port->library_port) {
        sp_close(port->library_port);
        sp_free_port(port->library_port);
    }
    close(port->fd);
    *port = (struct serial_port){.fd = -1};
}

int serial_open(const struct endpoint *endpoint, struct serial_port *port, struct failure *failure)
{
    char path[PATH_MAX];

    *port = (struct serial_port){.fd = -1};
    if (realpath(endpoint->name, path))
        port->fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (port->fd < 0)
        return fail(failure, EIO, "%s", strerror(errno));
    if (set_up(path, &endpoint->line, port, failure)) {
        release(port);
        return failure->code;
    }
    tell_silence_from_hangup(port->fd);
    tcflush(port->fd, TCIOFLUSH);
    return 0;
}

void serial_close(struct serial_port *port)
{
    tcflush(port->fd, TCIOFLUSH);
    release(port);
}
