/* A SCPI instrument: a link, the files that its profile gives it, and a state machine. */
#pragma once

#include "devices/core/request.h"
#include "devices/instrument/conversation.h"
#include "devices/instrument/reader.h"

enum instrument_file {
    INSTRUMENT_STATUS,
    INSTRUMENT_CONTROL,
    INSTRUMENT_IDN,
    INSTRUMENT_PROFILE,
    INSTRUMENT_CACHE_TIME,
    INSTRUMENT_QUERY_WINDOW,
    INSTRUMENT_WATCHDOG,
    INSTRUMENT_TERMINATOR,
    INSTRUMENT_REPLY_TERMINATOR,
    INSTRUMENT_AUTO_STANDBY,
    INSTRUMENT_AUTO_ON,
    INSTRUMENT_AUTO_START,
};

/* How far up it is wanted. */
enum instrument_level {
    LEVEL_OFF,
    LEVEL_STANDBY,
    LEVEL_ON,
    LEVEL_RUNNING
};

struct instrument {
    struct device *device;
    struct controller *controller;
    struct file *files;
    struct conversation conversation;
    struct reader reader;
    struct list items;
    struct list transfers;         /* arrays that are being turned into text */
    const struct profile *profile; /* whose files it shows; may be NULL */
    bool pinned;                   /* the configuration chose the profile */
    struct repeat *repeats;        /* labels that the configuration gives instead of a profile's */
    size_t repeat_count;
    unsigned adjustments; /* writes under way */

    enum instrument_level level;
    bool identified; /* on this connection, as are the next two */
    bool setting_up;
    bool set_up;
    bool lost; /* it has failed to answer since it was last in order */
    struct failure fault;
    struct list commands; /* writes to `control` that wait for their state */
    struct timer answering;
    struct observer monitors;

    char *model;
    char *candidate; /* an answer to *IDN? that has yet to be confirmed */
    unsigned tries;
    struct job setup;
    struct job checkup;
    struct timer watchdog;
};

extern const struct section_type INSTRUMENT_SECTION;

/* state.c */

extern const char *const INSTRUMENT_STATUS_WORDS[];
extern const char *const INSTRUMENT_CONTROL_WORDS[];

void instrument_start(void *owner);
bool instrument_starting(void *owner);
int instrument_write_control(void *owner, struct request *request);

/* Takes the next step towards its level, and publishes the status. */
void instrument_advance(struct instrument *instrument);

/* Whatever was under way fails, and nothing that was read stays valid. */
void instrument_lose(struct instrument *instrument, const struct failure *why);

/* Fails unless it is on. */
int instrument_check_on(const struct instrument *instrument, struct failure *failure);

/* greeting.c */

void instrument_greet(struct controller *controller);
void instrument_set_up(struct instrument *instrument);

/* Starts, moves or stops the watchdog, as the state and its setting require. */
void instrument_arm_watchdog(struct instrument *instrument);

/* raw.c */

int instrument_write_raw(void *owner, struct request *request);
int instrument_write_query(void *owner, struct request *request);
int instrument_read_query(void *owner, struct request *request);
