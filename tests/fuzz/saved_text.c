/* Tables of numbers, and dumps of the saved state. */
#include <stdlib.h>

#include "mountcfg/state_text.h"
#include "proto/text/memory.h"
#include "proto/text/table.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *as_table = text_copy_length((const char *)data, size);
    char *as_dump = text_copy(as_table);
    struct state_rows rows = {0};
    struct table table = {0};
    struct failure failure;

    table_parse(as_table, "fuzz", &table, &failure);
    state_text_parse(as_dump, "fuzz", &rows, &failure);
    table_free(&table);
    state_rows_free(&rows);
    free(as_table);
    free(as_dump);
    return 0;
}
