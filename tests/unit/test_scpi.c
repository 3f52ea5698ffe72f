#include <math.h>

#include "proto/scpi.h"
#include "proto/text/memory.h"
#include "tests/unit/unit.h"

static const struct {
    const char *input;
    size_t length;
} FRAMES[] = {
    {"1.5\r\nnext\n", 5}, {"1.5", 0},         {"#13a\nb\nnext", 7},
    {"#13a\n", 0},        {"#2", 0},          {"\"a\nb\"\n", 6},
    {"5\" disc\n", 8},    {"1;#11\n;2\n", 9}, {"#HFF\n", 5},
    {"serial#15\n", 10},  {"#0abc\n", 6},     {"\"a\"\"\n\"\n", 7},
};

START_TEST(a_reply_ends_outside_strings_and_blocks)
{
    ck_assert_uint_eq(scpi_frame(&(struct scpi_scan){0}, scpi_text_of(FRAMES[_i].input), '\n'),
                      FRAMES[_i].length);
}

static const struct {
    const char *text;
    double number;
} NUMBERS[] = {
    {"273", 273},       {"+2.73E+02", 273},   {"+1.040564E-06A", 1.040564e-6},
    {"#HfF", 255},      {"#Q17", 15},         {"#B101", 5},
    {"9.8E37", 9.8e37}, {"9.9E37", INFINITY}, {"-9.90000E+37", -INFINITY},
    {"9.91E37", NAN},   {"9.99999E+37", NAN},
};

START_TEST(numbers_are_compared_by_value)
{
    double number = 0;

    ck_assert(scpi_parse_number(scpi_text_of(NUMBERS[_i].text), &number));
    ck_assert(isnan(NUMBERS[_i].number) ? isnan(number) : number == NUMBERS[_i].number);
}

static const char *const NOT_NUMBERS[] = {"", "1.5E", "1.5E+", "1,5", "1 2", "#B12", "#H", "ON"};

START_TEST(what_is_not_a_number_is_refused)
{
    double number = 0;

    ck_assert(!scpi_parse_number(scpi_text_of(NOT_NUMBERS[_i]), &number));
}

START_TEST(keywords_match_in_both_forms)
{
    ck_assert(scpi_is_keyword(scpi_text_of("ext"), "EXTernal"));
    ck_assert(scpi_is_keyword(scpi_text_of("EXTERNAL"), "EXTernal"));
    ck_assert(scpi_is_keyword(scpi_text_of("CHAN2"), "CHANnel2"));
    ck_assert(scpi_is_keyword(scpi_text_of("\"CURR\""), "'CURR'"));
    ck_assert(scpi_is_keyword(scpi_text_of("+1.0E+00"), "1"));
    ck_assert(!scpi_is_keyword(scpi_text_of("EX"), "EXTernal"));
    ck_assert(!scpi_is_keyword(scpi_text_of(""), "ext"));
}

START_TEST(units_are_joined_at_the_root)
{
    static const char *const UNITS[] = {"A:B?", "C?", ":D?", "*STB?"};
    struct buffer message = {0};

    for (size_t i = 0; i < COUNT_OF(UNITS); i++)
        scpi_add_unit(&message, UNITS[i], true);
    scpi_add_unit(&message, "KRDG? A", false);
    ck_assert_str_eq(message.data, "A:B?;:C?;:D?;*STB?;KRDG? A");
    buffer_free(&message);
}

static const char *const MODELS[][2] = {
    {"LSCI, MODEL336 ,LSA2CMQ/LSA2C8R,2.9", "LSCI,MODEL336"},
    {"Arroyo 5300 1234 1.0", "Arroyo,5300"},
    {"a box", "a box"},
};

START_TEST(the_model_is_the_first_two_fields)
{
    struct buffer model = {0};

    scpi_add_model(&model, MODELS[_i][0]);
    ck_assert_str_eq(model.data, MODELS[_i][1]);
    buffer_free(&model);
}

SUITE("scpi")
{
    tcase_add_loop_test(tests, a_reply_ends_outside_strings_and_blocks, 0, COUNT_OF(FRAMES));
    tcase_add_loop_test(tests, numbers_are_compared_by_value, 0, COUNT_OF(NUMBERS));
    tcase_add_loop_test(tests, what_is_not_a_number_is_refused, 0, COUNT_OF(NOT_NUMBERS));
    tcase_add_test(tests, keywords_match_in_both_forms);
    tcase_add_test(tests, units_are_joined_at_the_root);
    tcase_add_loop_test(tests, the_model_is_the_first_two_fields, 0, COUNT_OF(MODELS));
}
