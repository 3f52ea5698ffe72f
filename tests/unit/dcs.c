/* The frames here were captured from DCSS, the Tcl simdhs and pydhsfw. */
#include <string.h>

#include "proto/dcs/entry.h"
#include "proto/dcs/frame.h"
#include "proto/dcs/message.h"
#include "proto/text/memory.h"
#include "tests/unit/unit.h"

struct capture {
    enum dcs_protocol protocol;
    const char *bytes; /* up to the padding */
    char padding;
    size_t length;
    const char *text;
};

static const struct capture FROM_DCSS[] = {
    {1, "stoc_send_client_type", '\0', 200, "stoc_send_client_type"},
    {2, "          22            0 stoc_send_client_type", '\0', 48, "stoc_send_client_type"},
    {2, "          32            0 stoh_register_real_motor m1 hw1", '\0', 58,
     "stoh_register_real_motor m1 hw1"},
    {2, "          34            0 stoh_register_operation op1 hwop\n", '\0', 60,
     "stoh_register_operation op1 hwop\n"},
    {1, "stoh_abort_all soft", '\0', 200, "stoh_abort_all soft"},
};

static const struct capture TO_READ[] = {
    {1, "htos_client_is_hardware loopDHS2", '\0', 200, "htos_client_is_hardware loopDHS2"},
    {1, "htos_client_type_is_hardware simDhs dcsProtocol_2.0", ' ', 200,
     "htos_client_type_is_hardware simDhs dcsProtocol_2.0"},
    {2, "          33            0 htos_send_configuration gonio_phi", '\0', 59,
     "htos_send_configuration gonio_phi"},
    {2, "          51            0 htos_operation_completed helloWorld 3.2 normal h1 ", '\0', 77,
     "htos_operation_completed helloWorld 3.2 normal h1"},
    {2, "          34            0 stoh_register_operation op1 hwop\n", '\0', 60,
     "stoh_register_operation op1 hwop"},
};

static struct buffer bytes_of(const struct capture *capture)
{
    struct buffer bytes = {0};

    buffer_add_text(&bytes, capture->bytes);
    while (bytes.length < capture->length)
        buffer_add_char(&bytes, capture->padding);
    return bytes;
}

START_TEST(writes_what_dcss_writes)
{
    struct buffer expected = bytes_of(&FROM_DCSS[_i]);
    struct buffer out = {0};

    dcs_add_frame(&out, FROM_DCSS[_i].protocol, FROM_DCSS[_i].text);
    ck_assert_uint_eq(out.length, FROM_DCSS[_i].length);
    ck_assert_mem_eq(out.data, expected.data, out.length);
    buffer_free(&out);
    buffer_free(&expected);
}
END_TEST

START_TEST(reads_each_peer_a_byte_at_a_time)
{
    struct buffer bytes = bytes_of(&TO_READ[_i]);
    struct dcs_reader reader = {0};
    struct buffer text = {0};
    struct failure failure;

    for (size_t i = 0; i < 2 * bytes.length; i++) {
        const bool is_last = (i + 1) % bytes.length == 0;

        dcs_reader_add(&reader, (const uint8_t *)&bytes.data[i % bytes.length], 1);
        ck_assert_int_eq(dcs_reader_next(&reader, TO_READ[_i].protocol, &text, &failure),
                         is_last ? DCS_HAS_MESSAGE : DCS_NEEDS_MORE);
    }
    ck_assert_str_eq(buffer_text(&text), TO_READ[_i].text);
    buffer_free(&text);
    buffer_free(&bytes);
    dcs_reader_free(&reader);
}
END_TEST

START_TEST(passes_over_a_binary_section)
{
    static const char BYTES[] = "           1            3\0a\n\0b           2            0 b\0";
    struct dcs_reader reader = {0};
    struct buffer text = {0};
    struct failure failure;

    dcs_reader_add(&reader, (const uint8_t *)BYTES, sizeof BYTES - 1);
    ck_assert_int_eq(dcs_reader_next(&reader, 2, &text, &failure), DCS_HAS_MESSAGE);
    ck_assert_str_eq(text.data, "a");
    ck_assert_int_eq(dcs_reader_next(&reader, 2, &text, &failure), DCS_HAS_MESSAGE);
    ck_assert_str_eq(text.data, "b");
    buffer_free(&text);
    dcs_reader_free(&reader);
}
END_TEST

static const char *const BAD_HEADERS[] = {
    "999999999999            0 ", "           1 999999999999 ", "          -1            0 ",
    "                          ", "htos_send_configuration m1",
};

START_TEST(refuses_a_bad_header_before_its_body)
{
    struct dcs_reader reader = {0};
    struct buffer text = {0};
    struct failure failure;

    dcs_reader_add(&reader, (const uint8_t *)BAD_HEADERS[_i], DCS_HEADER_SIZE);
    ck_assert_int_eq(dcs_reader_next(&reader, 2, &text, &failure), DCS_BROKEN);
    dcs_reader_free(&reader);
}
END_TEST

START_TEST(splits_as_tcl_does)
{
    struct dcs_message message = dcs_message_parse("stog_done  m {no_hw_host {a}} {}  x", "stog_");

    ck_assert_str_eq(message.verb, "done");
    ck_assert_uint_eq(message.count, 4);
    ck_assert_str_eq(dcs_argument(&message, 1), "no_hw_host {a}");
    ck_assert_str_eq(dcs_argument(&message, 2), "");
    ck_assert_str_eq(dcs_rest(&message, 2), "{}  x");
    ck_assert_str_eq(dcs_rest(&message, 9), "");
    dcs_message_free(&message);
}
END_TEST

START_TEST(leaves_nothing_for_tcl_to_run)
{
    char text[] = "a[b]$c;\"d\\x5b\ne} {f {g} PRIVATEkey h";

    dcs_defuse(text);
    dcs_mask_private(text);
    ck_assert_str_eq(text, "a b  c  d x5b e   f {g} PRIVATEXXX h");
}
END_TEST

START_TEST(describes_a_motor_as_dcss_does)
{
    struct dcs_message fields = dcs_message_parse("x 1.5 10 -10 100 500 125 7 1 0 0 1 0", "");
    struct dcs_entry entry = dcs_entry_new("m1", DCS_REAL_MOTOR);
    struct buffer out = {0};

    ck_assert(dcs_motor_parse(fields.argument, fields.count, true, &entry.motor));
    ck_assert(entry.motor.lower_on && !entry.motor.upper_on);
    dcs_entry_set(&entry, DCS_SERVER_NAME, "mine");
    dcs_entry_set(&entry, DCS_HARDWARE_NAME, "hw1");
    dcs_entry_add_configure(&entry, &out);
    ck_assert_str_eq(out.data, "configure_real_motor m1 mine hw1 1.500000 10.000000 -10.000000 "
                               "100.000000 500 125 7 1 0 0 1 0 0");
    buffer_free(&out);
    dcs_entry_free(&entry);
    dcs_message_free(&fields);
}
END_TEST

SUITE("dcs")
{
    tcase_add_loop_test(tests, writes_what_dcss_writes, 0, COUNT_OF(FROM_DCSS));
    tcase_add_loop_test(tests, reads_each_peer_a_byte_at_a_time, 0, COUNT_OF(TO_READ));
    tcase_add_loop_test(tests, refuses_a_bad_header_before_its_body, 0, COUNT_OF(BAD_HEADERS));
    tcase_add_test(tests, passes_over_a_binary_section);
    tcase_add_test(tests, splits_as_tcl_does);
    tcase_add_test(tests, leaves_nothing_for_tcl_to_run);
    tcase_add_test(tests, describes_a_motor_as_dcss_does);
}
