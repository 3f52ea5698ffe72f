#include "devices/core/calibration.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text/table.h"
#include "proto/text/textfile.h"

struct calibration {
    struct list_node node;
    char *name;
    struct table table;
};

static double x_at(const struct table *table, size_t row)
{
    return table->numbers[2 * row];
}

static double y_at(const struct table *table, size_t row)
{
    return table->numbers[2 * row + 1];
}

static bool rises(const struct table *table)
{
    return x_at(table, 1) > x_at(table, 0);
}

static int check_shape(const struct table *table, const char *name, struct failure *failure)
{
    if (table->columns != 2 || table->rows < 2)
        return fail(
            failure, EINVAL,
            "%s: a calibration table has two columns and at least two rows, not %zu and %zu", name,
            table->columns, table->rows);
    for (size_t row = 1; row < table->rows; row++) {
        const double rise = x_at(table, row) - x_at(table, row - 1);

        if (rise == 0 || (rise > 0) != rises(table))
            return fail(failure, EINVAL, "%s:%d: the first column must only rise, or only fall",
                        name, table->lines[row]);
    }
    return 0;
}

const struct calibration *calibration_load(struct list *tables, const char *name,
                                           const char *beside, struct failure *failure)
{
    char *path = textfile_path_beside(beside, name);
    struct table table = {0};
    const bool failed =
        table_read(path, name, &table, failure) || check_shape(&table, name, failure);

    free(path);
    if (failed) {
        table_free(&table);
        return NULL;
    }

    struct calibration *calibration = memory_new(1, sizeof *calibration);
    calibration->name = text_copy(name);
    calibration->table = table;
    list_append(tables, &calibration->node);
    return calibration;
}

const struct calibration *calibration_find(const struct list *tables, const char *name)
{
    LIST_EACH (node, tables) {
        const struct calibration *calibration = CONTAINER_OF(node, struct calibration, node);

        if (strcmp(calibration->name, name) == 0)
            return calibration;
    }
    return NULL;
}

double calibration_at(const struct calibration *calibration, double x)
{
    const struct table *table = &calibration->table;
    size_t before = 0;
    size_t after = table->rows - 1;

    if (!((x - x_at(table, before)) * (x_at(table, after) - x) >= 0))
        return NAN;
    while (after - before > 1) {
        const size_t middle = before + (after - before) / 2;

        if ((x >= x_at(table, middle)) == rises(table))
            before = middle;
        else
            after = middle;
    }

    const double share = (x - x_at(table, before)) / (x_at(table, after) - x_at(table, before));
    return (1 - share) * y_at(table, before) + share * y_at(table, after);
}

void calibrations_free(struct list *tables)
{
    while (!list_empty(tables)) {
        struct calibration *calibration = CONTAINER_OF(list_pop(tables), struct calibration, node);

        table_free(&calibration->table);
        free(calibration->name);
        free(calibration);
    }
}
