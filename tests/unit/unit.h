/* A test file ends with a SUITE block that adds its tests; that is all it takes to be run. */
#pragma once

#include <check.h>

void unit_register(const char *name, void (*add_tests)(TCase *tests));

#define SUITE(name)                                                                                \
    static void add_tests(TCase *tests);                                                           \
    __attribute__((constructor)) static void register_suite(void)                                  \
    {                                                                                              \
        unit_register(name, add_tests);                                                            \
    }                                                                                              \
    static void add_tests(TCase *tests)
