#include <math.h>
#include <string.h>

#include "devices/drivers/tetramm/sample_clock.h"
#include "proto/tetramm.h"
#include "tests/unit/unit.h"

#define CURRENT "\x3D\x73\xC3\x99\x7B\x2D\x31\xCB"
#define MARKER(kind) "\xFF\xF4\x00" kind "\xFF\xFF\xFF\xFF"
#define SAMPLE CURRENT CURRENT MARKER("\x02")
#define BYTES(literal) (const uint8_t *)(literal), sizeof(literal) - 1

struct tally {
    size_t samples;
    size_t lost;
    size_t stops;
};

/* Decodes a stream of two inputs that arrives `piece` bytes at a time. */
static struct tally decode(const uint8_t *bytes, size_t length, size_t piece)
{
    struct tetramm_decoder decoder = {.inputs = 2};
    struct tally tally = {0};

    for (size_t used = 0, arrived = 0;;) {
        const struct tetramm_frame frame = tetramm_decode(&decoder, bytes + used, arrived - used);

        if (frame.type == TETRAMM_INCOMPLETE && arrived == length)
            return tally;
        if (frame.type == TETRAMM_INCOMPLETE)
            arrived = arrived + piece < length ? arrived + piece : length;
        if (frame.type == TETRAMM_SAMPLE) {
            ck_assert_double_eq_tol(frame.amperes[1], 1.12345678e-12, 1e-21);
            ck_assert_double_eq(frame.amperes[2], 0);
            tally.samples++;
        }
        tally.lost += frame.lost;
        tally.stops += frame.type == TETRAMM_STOPPED;
        used += frame.length;
    }
}

static void assert_tally(const uint8_t *bytes, size_t length, struct tally expected)
{
    for (size_t piece = 1; piece <= length; piece++) {
        const struct tally tally = decode(bytes, length, piece);

        ck_assert_uint_eq(tally.samples, expected.samples);
        ck_assert_uint_eq(tally.lost, expected.lost);
        ck_assert_uint_eq(tally.stops, expected.stops);
    }
}

START_TEST(samples_survive_any_cutting)
{
    assert_tally(BYTES(SAMPLE SAMPLE SAMPLE), (struct tally){3, 0, 0});
}

START_TEST(damage_costs_only_the_samples_that_it_touches)
{
    assert_tally(BYTES(SAMPLE CURRENT "xyz" MARKER("\x02") SAMPLE), (struct tally){2, 1, 0});
    assert_tally(BYTES(SAMPLE "xyz" SAMPLE SAMPLE), (struct tally){2, 1, 0});
    assert_tally(BYTES(CURRENT CURRENT "spoiled!" SAMPLE SAMPLE), (struct tally){1, 2, 0});
    assert_tally(BYTES(CURRENT "too much" MARKER("\x02") SAMPLE), (struct tally){1, 1, 0});
}

START_TEST(other_frames_are_no_samples)
{
    assert_tally(BYTES(CURRENT CURRENT MARKER("\x00") SAMPLE MARKER("\x01") MARKER("\x01")
                           MARKER("\x01") SAMPLE CURRENT CURRENT MARKER("\x03")),
                 (struct tally){2, 0, 1});
}

START_TEST(the_stop_is_found_only_between_samples)
{
    ck_assert_int_eq(tetramm_find_stop(BYTES("ACK\r\n")), 5);
    ck_assert_int_eq(tetramm_find_stop(BYTES(SAMPLE "ACK\r\n")), 29);
    ck_assert_int_eq(tetramm_find_stop(BYTES("+1.12345678E-12\r\nACK\r\n")), 22);
    ck_assert_int_eq(tetramm_find_stop(BYTES(SAMPLE "=s!ACK\r\n")), -19);
    ck_assert_int_eq(tetramm_find_stop(BYTES("ACK\r")), 0);
}

START_TEST(a_reply_must_suit_its_command)
{
    uint64_t status = 0;

    ck_assert_str_eq(tetramm_parse_reply("TEMP:?", BYTES("TEMP:28\r\n")).text, "28");
    ck_assert_int_eq(tetramm_parse_reply("CHN:4", BYTES("ACK\r\n")).type, TETRAMM_ACK);
    ck_assert_int_eq(tetramm_parse_reply("CHN:3", BYTES("NAK:20\r\n")).type, TETRAMM_NAK);
    ck_assert_int_eq(tetramm_parse_reply("TEMP:?", BYTES("ACK\r\n")).type, TETRAMM_NONSENSE);
    ck_assert_int_eq(tetramm_parse_reply("TEMP:?", BYTES("HVV:28\r\n")).type, TETRAMM_NONSENSE);
    ck_assert(tetramm_parse_status("8100", &status) && status == 0x8100);
    ck_assert(!tetramm_parse_status("", &status) && !tetramm_parse_status("81 00", &status));
}

/* Bursts of ten, from hardware whose seconds last `second`, most of them up to 9 ms late. */
static double run_clock(struct sample_clock *clock, double now, double second, int bursts)
{
    for (int i = 0; i < bursts; i++) {
        const double before = clock->last;

        now += 0.01 * second;
        ck_assert_double_eq_tol(sample_clock_advance(clock, 10) - before, 0.001, 1.01e-6);
        sample_clock_steer(clock, now + (i % 10) * 0.001);
    }
    return now;
}

START_TEST(the_clock_follows_a_crystal_that_is_off)
{
    struct sample_clock clock = {0};

    sample_clock_start(&clock, 0.001, 50);

    const double now = run_clock(&clock, 50, _i == 0 ? 1.0002 : 0.9998, 60000);
    ck_assert_double_eq_tol(clock.last, now, 0.001);
}

START_TEST(the_clock_makes_up_for_missing_samples_but_not_for_a_backlog)
{
    struct sample_clock clock = {0};

    sample_clock_start(&clock, 0.001, 0);
    for (int piece = 0; piece < 3; piece++) {
        sample_clock_advance(&clock, 1000);
        sample_clock_steer(&clock, 3);
    }

    double now = run_clock(&clock, 3, 1, 300);
    ck_assert_double_eq_tol(clock.last, now, 0.001);
    now = run_clock(&clock, now + 0.5, 1, 300);
    ck_assert_double_eq_tol(clock.last, now, 0.001);
}

SUITE("tetramm")
{
    tcase_add_test(tests, samples_survive_any_cutting);
    tcase_add_test(tests, damage_costs_only_the_samples_that_it_touches);
    tcase_add_test(tests, other_frames_are_no_samples);
    tcase_add_test(tests, the_stop_is_found_only_between_samples);
    tcase_add_test(tests, a_reply_must_suit_its_command);
    tcase_add_loop_test(tests, the_clock_follows_a_crystal_that_is_off, 0, 2);
    tcase_add_test(tests, the_clock_makes_up_for_missing_samples_but_not_for_a_backlog);
}
