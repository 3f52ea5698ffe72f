#include "devices/mca/spectrum.h"
#include "tests/unit/unit.h"

static const double COUNTS[] = {4, 5, 7, 30, 90, 40, 12, 11, 13, 2};
static const struct spectrum SPECTRUM = {COUNTS, 10, true};

static void assert_region(size_t low, size_t high, long width, double total, double net)
{
    const struct region_counts counts =
        spectrum_region(SPECTRUM, (struct bin_range){low, high}, width);

    ck_assert_double_eq(counts.total, total);
    ck_assert_double_eq(counts.net, net);
}

START_TEST(the_background_is_truncated_in_each_bin)
{
    assert_region(2, 6, 0, 179, 179 - (7 + 8 + 9 + 10 + 12));
}

START_TEST(the_window_reaches_into_the_region)
{
    assert_region(2, 6, 1, 179, 179 - (14 + 15 + 17 + 19 + 21));
}

START_TEST(a_window_that_is_cut_short_keeps_its_divisor)
{
    assert_region(0, 1, 1, 9, 9 - (3 + 5));
    assert_region(9, 9, 1, 2, 2 - 5);
}

START_TEST(a_negative_width_means_no_background)
{
    assert_region(2, 6, -1, 179, 179);
}

START_TEST(a_region_is_cut_to_the_spectrum)
{
    assert_region(8, 500, 0, 15, 0);
    assert_region(10, 500, 0, 0, 0);
    assert_region(5, 4, 0, 0, 0);
}

START_TEST(fractional_counts_are_not_truncated)
{
    const double counts[] = {0.5, 9, 2};

    ck_assert(counts_are_whole(COUNTS, 10) && !counts_are_whole(counts, 3));
    ck_assert_double_eq(
        spectrum_region((struct spectrum){counts, 3, false}, (struct bin_range){0, 2}, 0).net,
        7.75);
}

START_TEST(energies_find_their_bins)
{
    struct bin_range range;

    ck_assert(bins_of_energies(&(struct energy_scale){0, 0.01, 0}, 2048, 0.07, 0.35, &range));
    ck_assert(range.low == 7 && range.high == 35);
    ck_assert(bins_of_energies(&(struct energy_scale){1, 0, 1}, 8, 4.5, 1000, &range));
    ck_assert(range.low == 2 && range.high == 7);
    ck_assert(!bins_of_energies(&(struct energy_scale){0, 1, 0}, 8, 2.2, 2.8, &range));
}

SUITE("spectrum")
{
    tcase_add_test(tests, the_background_is_truncated_in_each_bin);
    tcase_add_test(tests, the_window_reaches_into_the_region);
    tcase_add_test(tests, a_window_that_is_cut_short_keeps_its_divisor);
    tcase_add_test(tests, a_negative_width_means_no_background);
    tcase_add_test(tests, a_region_is_cut_to_the_spectrum);
    tcase_add_test(tests, fractional_counts_are_not_truncated);
    tcase_add_test(tests, energies_find_their_bins);
}
