/*
 * What an area detector's driver supplies, and how it answers. The kind names the files, judges
 * who may write them, and works the shutter and the axis. The driver leads through one frame:
 *
 *   take          get ready, then call area_expose
 *   (trigger)     only in a self-timed pass: begin, and call area_exposed at the end
 *   read_out      the shutter has closed: call area_expose for another pass, or area_finished
 *
 * Answers may be given from inside a verb, and those that nobody waits for are ignored. When its
 * controller goes down the detector is told directly: `abort` is called, and no answer is owed.
 */
#pragma once

#include "devices/controller/driver.h"
#include "devices/core/identity.h"

enum area_frame_type {
    AREA_NORMAL,
    AREA_DARK,       /* as normal, but the kind keeps the shutter closed in every pass */
    AREA_BACKGROUND, /* renews what the detector subtracts, and makes no file */
    AREA_RAW,        /* without the detector's corrections */
    AREA_DEZINGERED, /* two half exposures, merged */
};

/* Every driver does normal and dark frames. */
enum area_ability {
    AREA_CAN_BACKGROUND = 1 << AREA_BACKGROUND,
    AREA_CAN_RAW = 1 << AREA_RAW,
    AREA_CAN_DEZINGER = 1 << AREA_DEZINGERED,
    AREA_CAN_BIN = 1 << 8,
};

/* A number that is not known is NaN. */
struct area_header {
    double distance;   /* mm */
    double wavelength; /* angstrom */
    double beam_x;     /* mm */
    double beam_y;
    double start_angle;
    const char *comment; /* printable, and otherwise any text: the driver must make it harmless */
};

/* One frame. Its paths hold only letters, digits, bytes over 127 and any of "/._+-@". */
struct area_order {
    enum area_frame_type type;
    double seconds;
    int binning;
    const char *path;      /* DIRECTORY/NAME and the extension, where the image must appear */
    const char *directory; /* absolute */
    const char *name;      /* numbered, without the extension */
    bool overwrite;
    const char *axis; /* the name of the actuator that oscillates, or NULL */
    double range;     /* 0 without an axis */
    struct area_header header;
    long index; /* of this frame, from 0, among the `count` of one acquisition */
    long count;
    const struct identity *user; /* who asked for it; NULL in `check` */
};

/* One exposure within a frame. Unless it is dark, it sweeps the order's whole range. */
struct area_pass {
    double seconds;
    bool dark;       /* the shutter stays closed, and the axis at rest */
    bool self_timed; /* the hardware times it, from `trigger` on */
};

struct area_status {
    bool busy;         /* it could not take a frame now; ignored during one of ours */
    const char *fault; /* NULL, or what is wrong, in a few words; it ends a frame */
    long width;        /* of an image, in pixels; 0 if not known */
    long height;
};

struct area_driver {
    unsigned abilities;
    double overhead; /* the most seconds that a frame may need beyond twice its exposure */
    bool pushes;     /* it calls area_wake on a change, and needs no polling at rest */
    /* Answered in the end by one area_finished. The order lasts until then, or until `abort`. */
    void (*take)(void *hardware, const struct area_order *order);
    void (*read_out)(void *hardware);
    /*
     * It may come at any time, and must not wait behind anything. During a frame the driver still
     * calls area_finished, with any failure, once it could take another or reports `busy`.
     */
    void (*abort)(void *hardware);
    /* Answered by one area_report, or area_lost. It comes during frames too, and more often. */
    void (*poll)(void *hardware);
    /* Optional: refuses what the hardware cannot do, before any detector starts. */
    int (*check)(void *hardware, const struct area_order *order, struct failure *failure);
    /* Only for drivers with self-timed passes: the shutter is open. */
    void (*trigger)(void *hardware);
    /* Only for drivers that call area_prepare: the axis is there. */
    void (*prepared)(void *hardware);
};

void area_attach(struct area *area, const struct area_driver *driver, void *hardware);

/*
 * How its images are named, such as ".tif"; call it when attaching, and when that changes. The
 * counts in a region are to be had only from TIFF, and `is_tiff` may not change after the start.
 */
void area_set_format(struct area *area, const char *extension, bool is_tiff);

/* Before a further pass: takes the axis, if there is one, to `angle`. Answered by `prepared`. */
void area_prepare(struct area *area, double angle);

/* The detector is ready for the beam. Answered by `read_out`, or on a failure by `abort`. */
void area_expose(struct area *area, const struct area_pass *pass);

/* The hardware has ended a self-timed pass. */
void area_exposed(struct area *area);

/*
 * `failure` is NULL once the image has been written. The kind then looks for it at `path`. After
 * `abort`, the code EINPROGRESS says that the image will be written all the same.
 */
void area_finished(struct area *area, const struct failure *failure);

void area_report(struct area *area, const struct area_status *status);

/* This detector cannot be reached. It is offline until a later poll succeeds. */
void area_lost(struct area *area, const struct failure *why);

void area_wake(struct area *area);

/* True from the start of an acquisition to its end, when settings should be refused. */
bool area_is_busy(const struct area *area);
