#include <stdint.h>
#include <string.h>

#include "proto/npy.h"
#include "tests/unit/unit.h"

static const uint8_t PREAMBLE[] = {0x93, 'N', 'U', 'M', 'P', 'Y', 1, 0, 118, 0};

static void assert_header(const struct npy_array *array, const char *dictionary)
{
    char file[NPY_HEADER_SIZE];
    char expected[NPY_HEADER_SIZE];

    memset(expected, ' ', sizeof expected);
    memcpy(expected, PREAMBLE, sizeof PREAMBLE);
    memcpy(expected + sizeof PREAMBLE, dictionary, strnlen(dictionary, sizeof expected));
    expected[NPY_HEADER_SIZE - 1] = '\n';
    ck_assert_ptr_eq(npy_write_header(array, file), file + NPY_HEADER_SIZE);
    ck_assert_mem_eq(file, expected, sizeof file);
}

START_TEST(a_vector_has_a_tuple_of_one)
{
    const struct npy_array array = {NPY_FLOAT32, 1, {2048}};

    assert_header(&array, "{'descr': '<f4', 'fortran_order': False, 'shape': (2048,), }");
    ck_assert_uint_eq(npy_file_size(&array), 128 + 4 * 2048);
}

START_TEST(a_table_gives_rows_then_columns)
{
    const struct npy_array array = {NPY_FLOAT64, 2, {10, 3}};

    assert_header(&array, "{'descr': '<f8', 'fortran_order': False, 'shape': (10, 3), }");
    ck_assert_uint_eq(npy_file_size(&array), 128 + 240);
}

START_TEST(the_largest_shape_fits)
{
    const struct npy_array array = {NPY_FLOAT64, 2, {SIZE_MAX, SIZE_MAX}};

    assert_header(&array, "{'descr': '<f8', 'fortran_order': False, "
                          "'shape': (18446744073709551615, 18446744073709551615), }");
}

SUITE("npy")
{
    tcase_add_test(tests, a_vector_has_a_tuple_of_one);
    tcase_add_test(tests, a_table_gives_rows_then_columns);
    tcase_add_test(tests, the_largest_shape_fits);
}
