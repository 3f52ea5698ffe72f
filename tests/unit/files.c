#include "devices/core/publish.h"
#include "tests/unit/unit.h"

enum {
    NUMBER,
    TEXT,
    MEASURED
};

static const struct attribute ROWS[] = {
    [NUMBER] = {"number", TYPE_NUMBER, ATTR_READ, .initial = 7},
    [TEXT] = {"text", TYPE_TEXT, ATTR_READ},
    [MEASURED] = {"measured", TYPE_NUMBER, ATTR_READING},
};

static const struct part_type PART = {ATTRIBUTES(ROWS)};

START_TEST(a_file_that_never_published_shows_its_table)
{
    struct part *part = part_add(device_new("d", "test"), "in/here", &PART, NULL);
    size_t count = 0;

    ck_assert_double_eq(*file_array(&part->files[NUMBER], &count), 7);
    ck_assert_uint_eq(count, 1);
    file_array(&part->files[TEXT], &count);
    ck_assert_uint_eq(count, 0);
    ck_assert_str_eq(file_text(&part->files[TEXT]), "");
    ck_assert_int_eq(part->files[MEASURED].error, EHOSTDOWN);
    ck_assert_ptr_eq(file_part(&part->files[MEASURED]), part);
    ck_assert_str_eq(file_path(&part->files[MEASURED]).text, "in/here/measured");
    publish_failure(&part->files[NUMBER], EIO);
    ck_assert_double_eq(file_number(&part->files[NUMBER]), 7);
    ck_assert_uint_eq(file_version(&part->files[NUMBER]), 1);
    devices_remove_all();
}
END_TEST

START_TEST(a_number_stays_in_place_while_thousands_of_others_come)
{
    struct device *device = device_new("d", "test");
    struct file *first = part_add(device, NULL, &PART, NULL)->files;

    publish_number(first, 0.5);

    const double *place = file_numbers(first);
    for (int i = 0; i < 5000; i++)
        publish_number(part_add(device, NULL, &PART, NULL)->files, i);
    ck_assert_ptr_eq(file_numbers(first), place);
    ck_assert_double_eq(*place, 0.5);
    ck_assert_double_eq(file_number(part_of(device->parts.last)->files), 4999);
    devices_remove_all();
}
END_TEST

START_TEST(the_cells_of_a_removed_part_are_used_again_as_new)
{
    struct device *device = device_new("d", "test");
    struct part *old = part_add(device, NULL, &PART, NULL);

    publish_text(&old->files[TEXT], "old");
    part_remove(old);
    for (int i = 0; i < 100; i++) {
        struct part *part = part_add(device, NULL, &PART, NULL);

        publish_number(&part->files[NUMBER], 8);
        ck_assert_uint_le(part->files[NUMBER].cell, COUNT_OF(ROWS));
        ck_assert_uint_eq(file_version(&part->files[NUMBER]), 1);
        part_remove(part);
    }
    devices_remove_all();
}
END_TEST

SUITE("files")
{
    tcase_add_test(tests, a_file_that_never_published_shows_its_table);
    tcase_add_test(tests, a_number_stays_in_place_while_thousands_of_others_come);
    tcase_add_test(tests, the_cells_of_a_removed_part_are_used_again_as_new);
}
