#include "proto/tetramm.h"

#include <assert.h>
#include <endian.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    WORD_SIZE = 8,
    ACK_SIZE = 5,
    STATUS_DIGITS_MAX = 16
};

/* Every frame ends with FF F4 00 0n FF FF FF FF, which as a double is a NaN. */
enum marker {
    MARKER_TRIGGER_START,
    MARKER_TRIGGER_END,
    MARKER_SAMPLE,
    MARKER_STOPPED,
    NO_MARKER
};

/* Its widest range is 120 uA, so a current beyond this can only be damage. */
static const double AMPERES_MAX = 1;

static uint64_t word_at(const uint8_t *bytes)
{
    uint64_t word = 0;

    memcpy(&word, bytes, sizeof word);
    return be64toh(word);
}

static enum marker marker_at(const uint8_t *bytes)
{
    const uint64_t word = word_at(bytes);

    if ((word & ~(UINT64_C(3) << 32)) != UINT64_C(0xFFF40000FFFFFFFF))
        return NO_MARKER;
    return (enum marker)((word >> 32) & 3);
}

/* The offset just past the first marker, or 0. */
static size_t end_of_first_marker(const uint8_t *bytes, size_t length)
{
    for (size_t at = 0; at + WORD_SIZE <= length; at++) {
        if (bytes[at] == 0xFF && marker_at(bytes + at) != NO_MARKER)
            return at + WORD_SIZE;
    }
    return 0;
}

static size_t frame_size(const struct tetramm_decoder *decoder)
{
    return (decoder->inputs + 1) * WORD_SIZE;
}

static bool read_currents(const struct tetramm_decoder *decoder, const uint8_t *bytes,
                          double *amperes)
{
    for (size_t i = 0; i < decoder->inputs; i++) {
        const uint64_t word = word_at(bytes + i * WORD_SIZE);

        memcpy(&amperes[i], &word, sizeof word);
        if (!(fabs(amperes[i]) <= AMPERES_MAX))
            return false;
    }
    return true;
}

static struct tetramm_frame resynchronise(struct tetramm_decoder *decoder, const uint8_t *bytes,
                                          size_t length)
{
    const size_t size = frame_size(decoder);
    const size_t end = end_of_first_marker(bytes, length);

    if (end == 0) {
        /* What is kept may be the beginning of a marker. */
        decoder->skipped += length - (WORD_SIZE - 1);
        return (struct tetramm_frame){.type = TETRAMM_SKIPPED, .length = length - (WORD_SIZE - 1)};
    }

    assert(size > 0);

    const size_t lost = (decoder->skipped + end + size / 2) / size;
    decoder->skipped = 0;
    return (struct tetramm_frame){
        .type = TETRAMM_DAMAGED, .length = end, .lost = lost > 0 ? lost : 1};
}

struct tetramm_frame tetramm_decode(struct tetramm_decoder *decoder, const uint8_t *bytes,
                                    size_t length)
{
    struct tetramm_frame frame = {.type = TETRAMM_SAMPLE, .length = frame_size(decoder)};

    if (length < (decoder->skipped > 0 ? WORD_SIZE : frame.length))
        return (struct tetramm_frame){.type = TETRAMM_INCOMPLETE};
    if (decoder->skipped > 0)
        return resynchronise(decoder, bytes, length);

    const enum marker marker = marker_at(bytes + frame.length - WORD_SIZE);
    if (marker != MARKER_SAMPLE && marker != NO_MARKER)
        frame.type = marker == MARKER_STOPPED ? TETRAMM_STOPPED : TETRAMM_SKIPPED;
    else if (end_of_first_marker(bytes, frame.length) != frame.length ||
             !read_currents(decoder, bytes, frame.amperes))
        return resynchronise(decoder, bytes, length);
    return frame;
}

/* The same five bytes can occur inside a sample, so they count only where a frame could begin. */
static bool is_stop_at(const uint8_t *bytes, size_t at)
{
    if (memcmp(bytes + at, "ACK\r\n", ACK_SIZE) != 0)
        return false;
    return at == 0 || (at >= 2 && memcmp(bytes + at - 2, "\r\n", 2) == 0) ||
           (at >= WORD_SIZE && marker_at(bytes + at - WORD_SIZE) != NO_MARKER);
}

ssize_t tetramm_find_stop(const uint8_t *bytes, size_t length)
{
    const size_t kept = WORD_SIZE + ACK_SIZE;

    if (length >= ACK_SIZE && is_stop_at(bytes, length - ACK_SIZE))
        return (ssize_t)length;
    return length > kept ? -(ssize_t)(length - kept) : 0;
}

static bool copy_line(char *text, size_t room, const uint8_t *line, size_t length)
{
    while (length > 0 && (line[length - 1] == '\n' || line[length - 1] == '\r'))
        length--;
    if (length >= room)
        return false;
    for (size_t i = 0; i < length; i++) {
        if (line[i] < ' ' || line[i] > '~')
            return false;
        text[i] = (char)line[i];
    }
    text[length] = '\0';
    return true;
}

struct tetramm_reply tetramm_parse_reply(const char *command, const uint8_t *line, size_t length)
{
    const size_t stem = strcspn(command, "?");
    const bool is_query = command[stem] == '?';
    struct tetramm_reply reply = {TETRAMM_NONSENSE, ""};
    char text[sizeof reply.text] = "";

    if (!copy_line(text, sizeof text, line, length))
        return reply;
    if (!is_query && strcmp(text, "ACK") == 0)
        reply.type = TETRAMM_ACK;
    else if (strncmp(text, "NAK:", 4) == 0)
        reply.type = TETRAMM_NAK;
    else if (is_query && strncmp(text, command, stem) == 0)
        reply.type = TETRAMM_VALUE;
    if (reply.type == TETRAMM_NAK || reply.type == TETRAMM_VALUE) {
        const char *rest = text + (reply.type == TETRAMM_NAK ? 4 : stem);

        memcpy(reply.text, rest, strlen(rest) + 1);
    }
    return reply;
}

bool tetramm_parse_status(const char *text, uint64_t *status)
{
    const size_t digits = strspn(text, "0123456789ABCDEFabcdef");

    *status = strtoull(text, NULL, 16);
    return digits > 0 && digits <= STATUS_DIGITS_MAX && text[digits] == '\0';
}
