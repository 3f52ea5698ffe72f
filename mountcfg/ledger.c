#include "mountcfg/ledger.h"

#include <ctype.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "devices/core/beamline.h"
#include "devices/core/publish.h"
#include "mountcfg/headings.h"
#include "proto/text/textfile.h"
#include "proto/text/words.h"

static const char NAME_CHARACTERS[] =
    "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-.:";

struct section {
    struct list_node node;
    uint64_t fingerprint;
    struct device *device; /* that it made, or NULL if it adds parts to others */
    struct part **parts;
    struct spec *successor; /* while a reload is being planned */
    uint32_t part_count;
    bool goes;
    char heading[]; /* "TYPE NAME" */
};

static struct list sections;
static void *by_heading; /* only while a reload is being planned */

static struct section *section_of(struct list_node *node)
{
    return CONTAINER_OF(node, struct section, node);
}

static int compare_headings(const void *a, const void *b)
{
    return strcmp(((const struct section *)a)->heading, ((const struct section *)b)->heading);
}

static struct section *section_new(const struct spec *spec)
{
    const size_t room = strlen(spec->type) + strlen(spec->name) + sizeof " ";
    struct section *section = memory_new(1, sizeof *section + room);

    snprintf(section->heading, room, "%s %s", spec->type, spec->name);
    return section;
}

static struct section *section_for(const struct spec *spec)
{
    struct section *wanted = section_new(spec);
    struct section *const *found = tfind(wanted, &by_heading, compare_headings);

    free(wanted);
    return found ? *found : NULL;
}

/* So that an edited calibration table counts as a change of the formula that quotes it. */
static uint64_t stamp_of_tables(const struct spec_entry *entry)
{
    struct words pieces = words_split_at(strchr(entry->value, '"') ? entry->value : "", "\"");
    uint64_t stamp = 0;

    for (size_t i = 0; i < pieces.count; i++) {
        char *path = textfile_path_beside(entry->origin.file, pieces.word[i]);
        struct stat status;

        if (stat(path, &status) == 0 && S_ISREG(status.st_mode))
            stamp +=
                (uint64_t)status.st_mtim.tv_sec * 1000000000 + (uint64_t)status.st_mtim.tv_nsec;
        free(path);
    }
    words_free(&pieces);
    return stamp;
}

static uint64_t fingerprint_of(const struct spec *spec)
{
    uint64_t fingerprint = text_hash(spec->type) * 31 + text_hash(spec->name);

    for (size_t i = 0; i < spec->entry_count; i++) {
        const struct spec_entry *entry = &spec->entries[i];

        if (strcmp(spec->type, "beamline") != 0 || !spec_entry_suffix(entry, "include"))
            fingerprint = (fingerprint * 31 + text_hash(entry->key)) * 31 +
                          text_hash(entry->value) + stamp_of_tables(entry);
    }
    return fingerprint;
}

uint64_t specs_fingerprint(const struct list *specs)
{
    uint64_t fingerprint = 0;

    LIST_EACH (node, specs)
        fingerprint = fingerprint * 31 + fingerprint_of(spec_of(node));
    return fingerprint;
}

void ledger_record(const struct list *specs)
{
    LIST_EACH (node, specs) {
        const struct spec *spec = spec_of(node);
        struct section *section = section_new(spec);
        struct part *first = spec->part_count > 0 ? spec->parts[0] : NULL;

        section->fingerprint = fingerprint_of(spec);
        if (first && &first->node == first->device->parts.first) {
            section->device = first->device;
        } else if (first) {
            section->part_count = (uint32_t)spec->part_count;
            section->parts = memory_new(spec->part_count, sizeof(struct part *));
            memcpy(section->parts, spec->parts, spec->part_count * sizeof(struct part *));
        }
        for (size_t i = 0; i < section->part_count; i++)
            part_hold(section->parts[i]);
        list_append(&sections, &section->node);
    }
}

static void forget(struct section *section)
{
    list_remove(&section->node);
    for (size_t i = 0; i < section->part_count; i++)
        part_release(section->parts[i]);
    free(section->parts);
    free(section);
}

void ledger_clear(void)
{
    LIST_EACH (node, &sections)
        forget(section_of(node));
}

static bool is_leaving(const char *name, size_t length)
{
    char copy[DEVICE_NAME_MAX + 1];

    if (length > DEVICE_NAME_MAX)
        return false;
    snprintf(copy, sizeof copy, "%.*s", (int)length, name);
    return device_find(copy) && device_find(copy)->leaving;
}

/* Names may hold - . and :, which also part them in formulas, so every reading is tried. */
static bool names_leaver(const char *text)
{
    for (size_t start = 0; text[start]; start++) {
        const size_t run = strspn(text + start, NAME_CHARACTERS);

        if (start > 0 && (isalnum((unsigned char)text[start - 1]) || text[start - 1] == '_'))
            continue;
        for (size_t length = 1; length <= run && length <= DEVICE_NAME_MAX; length++) {
            const bool ends = length == run || strchr("-.:", text[start + length]);

            if (ends && is_leaving(text + start, length))
                return true;
        }
    }
    return false;
}

static bool depends_on_leaver(const struct spec *spec)
{
    for (size_t i = 0; i < spec->entry_count; i++) {
        const struct spec_entry *entry = &spec->entries[i];
        const bool is_prose =
            strcasecmp(entry->key, "desc") == 0 || strcasecmp(entry->key, "units") == 0;
        const char *suffix = strchr(entry->key, '.');

        if ((!is_prose && names_leaver(entry->value)) || (suffix && names_leaver(suffix)))
            return true;
    }
    return names_leaver(spec->name);
}

static void mark_members(const struct spec *coupling)
{
    for (size_t i = 0; i < coupling->entry_count; i++) {
        const char *name = spec_entry_suffix(&coupling->entries[i], "read.");

        if (name && device_find(name))
            device_find(name)->leaving = true;
    }
}

static void mark(struct section *section)
{
    section->goes = true;
    if (section->device)
        section->device->leaving = true;
    for (size_t i = 0; i < section->part_count; i++)
        part_mark_leaving(section->parts[i]);
}

static void mark_differences(const struct list *specs)
{
    LIST_EACH (node, specs) {
        struct section *section = section_for(spec_of(node));
        struct device *taken = device_find(spec_of(node)->name);

        if (section)
            section->successor = spec_of(node);
        /* A new section takes over a device that was discovered, or that a coupling made. */
        if (!section && taken && section_makes_device(spec_of(node)->type))
            taken->leaving = true;
        if (!section || section->fingerprint != fingerprint_of(spec_of(node)))
            mark_members(spec_of(node));
    }
    LIST_EACH (node, &sections) {
        struct section *section = section_of(node);

        if (!section->successor || section->fingerprint != fingerprint_of(section->successor))
            mark(section);
    }
}

/* Discovered devices have no section, and go with their controller. Returns how many leave. */
static size_t mark_orphans(void)
{
    size_t count = 0;

    for (struct device *device = device_first(); device; device = device_next(device)) {
        const struct file *controller = device_file(device, "controller");

        if (controller && is_leaving(file_text(controller), strlen(file_text(controller))))
            device->leaving = true;
        count += device->leaving ? 1 : 0;
    }
    return count;
}

/* A door can keep hold of devices that its section does not name. */
static bool follows_whole_tree(const struct section *section)
{
    for (size_t i = 0; i < section->part_count; i++) {
        if (section->parts[i]->type->holds_no_devices)
            return false;
    }
    return text_starts_with(section->heading, "serve ");
}

static void mark_dependants(void)
{
    for (bool spreading = true; spreading;) {
        const size_t leaving = mark_orphans();

        spreading = false;
        LIST_EACH (node, &sections) {
            struct section *section = section_of(node);

            if (section->goes || leaving == 0 || section->device == system_device())
                continue;
            if (follows_whole_tree(section) || depends_on_leaver(section->successor)) {
                mark(section);
                spreading = true;
            }
        }
    }
}

static int check_marks(struct failure *failure)
{
    LIST_EACH (node, &sections) {
        const struct section *section = section_of(node);

        if (section->goes &&
            (section->device == system_device() || strcmp(section->heading, "access ") == 0))
            return fail(failure, ENOTSUP,
                        "[%.*s], or a device that it names, has changed: that takes a new mount",
                        (int)strlen(section->heading) - 1, section->heading);
    }
    return tree_check_leavers_idle(failure);
}

static int check_new_access(const struct list *specs, struct failure *failure)
{
    LIST_EACH (node, specs) {
        if (strcmp(spec_of(node)->type, "access") == 0 && !section_for(spec_of(node)))
            return fail(failure, ENOTSUP, "[access] is new: that takes a new mount");
    }
    return 0;
}

static void unmark(void)
{
    tree_unmark();
    LIST_EACH (node, &sections) {
        section_of(node)->successor = NULL;
        section_of(node)->goes = false;
    }
}

/* Leaves in `specs` only those that are to be built. Returns how many sections come or go. */
static size_t drop_the_unchanged(struct list *specs)
{
    size_t count = 0;

    LIST_EACH (node, &sections) {
        struct section *section = section_of(node);

        count += section->successor ? 0 : 1;
        if (section->goes)
            forget(section);
        else
            spec_free(section->successor);
    }
    LIST_EACH (node, specs)
        count++;
    return count;
}

int ledger_apply(struct config *config, size_t *rebuilt, struct failure *failure)
{
    LIST_EACH (node, &sections)
        tsearch(section_of(node), &by_heading, compare_headings);
    mark_differences(&config->specs);
    mark_dependants();

    int error = check_new_access(&config->specs, failure);
    headings_free(by_heading);
    by_heading = NULL;
    if (!error)
        error = check_marks(failure);
    if (!error) {
        *rebuilt = drop_the_unchanged(&config->specs);
        error = beamline_replace(&config->specs, &config->problems, failure);
        ledger_record(&config->specs);
    }
    unmark();
    return error;
}
