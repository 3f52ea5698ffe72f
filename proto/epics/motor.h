/* The codes in a motor record's fields. */
#pragma once

/* Bits of MSTA. Switches are in the sense of the controller's own count. */
enum motor_status_bit {
    MSTA_DONE = 1 << 1,
    MSTA_PLUS_SWITCH = 1 << 2,
    MSTA_STALL = 1 << 6,
    MSTA_PROBLEM = 1 << 9,
    MSTA_MOVING = 1 << 10,
    MSTA_COMMUNICATION_ERROR = 1 << 12,
    MSTA_MINUS_SWITCH = 1 << 13,
};

enum motor_hold {
    SPMG_STOP,
    SPMG_PAUSE,
    SPMG_MOVE,
    SPMG_GO
};
