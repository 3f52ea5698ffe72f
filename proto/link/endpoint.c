#include "proto/link/endpoint.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "proto/text/memory.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

static const char *const FLOW_NAMES[] = {"none", "xonxoff", "rtscts", "dtrdsr"};

static int set_name(struct endpoint *endpoint, const char *name, size_t length,
                    struct failure *failure)
{
    if (length == 0)
        return fail(failure, EINVAL, "the %s is missing", endpoint->is_serial ? "path" : "host");
    if (length >= sizeof endpoint->name)
        return fail(failure, EINVAL, "the name is over %zu bytes", sizeof endpoint->name - 1);
    snprintf(endpoint->name, sizeof endpoint->name, "%.*s", (int)length, name);
    return 0;
}

static int parse_port(const char *text, long least, struct endpoint *endpoint,
                      struct failure *failure)
{
    long port = 0;

    if (!number_parse_whole(text, least, 65535, &port))
        return fail(failure, EINVAL, "'%s' is not a port from %ld to 65535", text, least);
    endpoint->port = (int)port;
    return 0;
}

static int parse_host_and_port(const char *text, long least_port, struct endpoint *endpoint,
                               struct failure *failure)
{
    const bool bracketed = text[0] == '[';
    const char *host = bracketed ? text + 1 : text;
    const size_t length = strcspn(host, bracketed ? "]" : ": /");
    const char *rest = host + length + (bracketed && host[length] ? 1 : 0);

    if (set_name(endpoint, host, length, failure))
        return failure->code;
    if (*rest == ':')
        return parse_port(rest + 1, least_port, endpoint, failure);
    if (*rest != '\0')
        return fail(failure, EINVAL, "'%s' is not HOST:PORT", text);
    if (endpoint->port == 0)
        return fail(failure, EINVAL, "'%s' needs a port, as in %s:8200", text, text);
    return 0;
}

static int parse_format(const char *text, struct line_settings *line, struct failure *failure)
{
    if (strlen(text) != 3 || !strchr("5678", text[0]) || !strchr("NEOMSneoms", text[1]) ||
        !strchr("12", text[2]))
        return fail(failure, EINVAL, "'%s' is not a format such as 8N1 or 7E2", text);
    line->data_bits = text[0] - '0';
    line->parity = (char)toupper((unsigned char)text[1]);
    line->stop_bits = text[2] - '0';
    return 0;
}

static int parse_flow(const char *text, struct line_settings *line, struct failure *failure)
{
    for (size_t i = 0; i < COUNT_OF(FLOW_NAMES); i++) {
        if (strcasecmp(text, FLOW_NAMES[i]) == 0) {
            line->flow = (enum flow_control)i;
            return 0;
        }
    }
    return fail(failure, EINVAL, "flow is none, xonxoff, rtscts or dtrdsr, not '%s'", text);
}

static int parse_line_option(const char *option, struct line_settings *line,
                             struct failure *failure)
{
    long baud = 0;

    if (strncasecmp(option, "format=", 7) == 0)
        return parse_format(option + 7, line, failure);
    if (strncasecmp(option, "flow=", 5) == 0)
        return parse_flow(option + 5, line, failure);
    if (strncasecmp(option, "baud=", 5) != 0)
        return fail(failure, EINVAL, "'%s' is not baud=, format= or flow=", option);
    if (!number_parse_whole(option + 5, 50, 4000000, &baud))
        return fail(failure, EINVAL, "'%s' is not a baud rate from 50 to 4000000", option + 5);
    line->baud = (int)baud;
    return 0;
}

static int parse_serial(const char *text, struct endpoint *endpoint, struct failure *failure)
{
    const size_t length = strcspn(text, "?");

    endpoint->is_serial = true;
    if (text[0] != '/')
        return fail(failure, EINVAL, "the path must be absolute, as in serial:///dev/ttyUSB0");

    struct words options = words_split_at(text + length, "?&");
    int error = set_name(endpoint, text, length, failure);
    for (size_t i = 0; !error && i < options.count; i++)
        error = parse_line_option(options.word[i], &endpoint->line, failure);
    words_free(&options);
    return error;
}

int endpoint_parse(const char *url, const struct endpoint_defaults *defaults,
                   struct endpoint *endpoint, struct failure *failure)
{
    *endpoint = (struct endpoint){.line = {9600, 8, 'N', 1, FLOW_NONE}};
    if (defaults)
        endpoint->port = defaults->port;
    if (defaults && defaults->line.baud)
        endpoint->line = defaults->line;
    if (strncasecmp(url, "tcp://", 6) == 0)
        return parse_host_and_port(url + 6, 1, endpoint, failure);
    if (strncasecmp(url, "serial://", 9) == 0)
        return parse_serial(url + 9, endpoint, failure);
    return fail(failure, EINVAL, "'%s' is not tcp://HOST:PORT or serial:///dev/PORT", url);
}

int endpoint_parse_listen(const char *text, int default_port, struct endpoint *endpoint,
                          struct failure *failure)
{
    *endpoint = (struct endpoint){.name = "127.0.0.1", .port = default_port};
    if (strncasecmp(text, "tcp://", 6) == 0)
        text += 6;
    if (text[0] == ':')
        return parse_port(text + 1, 0, endpoint, failure);
    if (text[strspn(text, "0123456789")] == '\0')
        return parse_port(text, 0, endpoint, failure);
    return parse_host_and_port(text, 0, endpoint, failure);
}
