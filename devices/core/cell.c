#include "devices/core/cell.h"

#include "proto/text/memory.h"

enum {
    CELLS_PER_PAGE = 1024
};

static struct cell **pages;
static size_t page_count;
static uint32_t last_made;
static uint32_t first_free;

struct cell *cell_at(uint32_t number)
{
    return &pages[number / CELLS_PER_PAGE][number % CELLS_PER_PAGE];
}

static uint32_t make_cell(void)
{
    if (++last_made / CELLS_PER_PAGE == page_count) {
        pages = memory_grow(pages, page_count, sizeof(struct cell *));
        pages[page_count++] = memory_new(CELLS_PER_PAGE, sizeof(struct cell));
    }
    return last_made;
}

uint32_t cell_new(void)
{
    const uint32_t number = first_free ? first_free : make_cell();

    first_free = cell_at(number)->version;
    *cell_at(number) = (struct cell){0};
    return number;
}

void cell_free(uint32_t number)
{
    *cell_at(number) = (struct cell){.version = first_free};
    first_free = number;
}

struct value cell_value(const struct cell *cell)
{
    if (cell->form == VALUE_NUMBER)
        return value_of_number(cell->number);
    return (struct value){.form = cell->form, .blob = cell->blob};
}

void cell_set_value(struct cell *cell, struct value value)
{
    cell->form = value.form;
    if (value.form == VALUE_NUMBER)
        cell->number = value.number;
    else
        cell->blob = value.blob;
}
