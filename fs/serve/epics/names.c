/* Names: DEVICE:FILE with colons for slashes, or a bare DEVICE; then perhaps .FIELD, and $. */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fs/serve/epics/pv.h"
#include "proto/epics/ca.h"

static const struct record_type *const RECORD_TYPES[] = {&MCA_RECORD, &MOTOR_RECORD,
                                                         &SCALER_RECORD};

/* Streams and blocking reads have no value to serve. */
static bool is_served(const struct file *file)
{
    return file && !(file_attribute(file)->flags & ATTR_UNLISTED) &&
           file_attribute(file)->type != TYPE_STREAM;
}

static struct file *file_within(const struct device *device, const char *name)
{
    char path[CA_NAME_MAX + 1];

    snprintf(path, sizeof path, "%s", name);
    for (char *colon = strchr(path, ':'); colon; colon = strchr(colon, ':'))
        *colon = '/';
    return device_file(device, path);
}

static const struct record_type *record_type_of(const struct device *device)
{
    for (size_t i = 0; i < COUNT_OF(RECORD_TYPES); i++) {
        if (RECORD_TYPES[i]->fits(device))
            return RECORD_TYPES[i];
    }
    return NULL;
}

/* A device's own name may hold colons, so each is tried as the end of it. */
static bool find_record(char *name, struct pv *pv)
{
    pv->device = device_find(name);
    if (pv->device) {
        pv->type = record_type_of(pv->device);
        pv->file = pv->device->main;
        return is_served(pv->file);
    }
    for (char *colon = strchr(name, ':'); colon; colon = strchr(colon + 1, ':')) {
        *colon = '\0';
        pv->device = device_find(name);
        *colon = ':';
        pv->file = pv->device ? file_within(pv->device, colon + 1) : NULL;
        if (is_served(pv->file))
            return true;
    }
    return false;
}

static bool matches(const struct record_type *type, const char *pattern, const char *name,
                    long *index)
{
    const size_t head = strcspn(pattern, "#");
    char *tail = NULL;

    if (!pattern[head])
        return strcmp(pattern, name) == 0;
    if (strncmp(pattern, name, head) != 0 || !isdigit((unsigned char)name[head]))
        return false;
    *index = strtol(name + head, &tail, 10);
    return strcmp(tail, pattern + head + 1) == 0 && *index >= type->first_index &&
           *index <= type->last_index;
}

static bool find_row(const struct record_type *type, const char *name, struct pv *pv)
{
    for (size_t i = 0; i < type->count; i++) {
        if (matches(type, type->fields[i].name, name, &pv->index)) {
            pv->field = &type->fields[i];
            return true;
        }
    }
    return false;
}

static bool find_field(const char *name, struct pv *pv)
{
    if (!*name)
        name = "VAL";
    if (!pv->type || !find_row(pv->type, name, pv))
        return strcmp(name, "VAL") == 0 || find_row(&ANY_RECORD, name, pv);
    pv->file = pv->field->file ? device_file(pv->device, pv->field->file) : NULL;
    if (!pv->file)
        pv->file = device_file(pv->device, "status");
    return true;
}

/* Scripts for motors expect a companion record that says whether the motor is disabled. */
static bool find_companion(char *name, struct pv *pv)
{
    static const char SUFFIX[] = "_able";
    const size_t length = strlen(name);

    if (length < sizeof SUFFIX || strcmp(name + length - strlen(SUFFIX), SUFFIX) != 0)
        return false;
    name[length - strlen(SUFFIX)] = '\0';
    return find_record(name, pv) && pv->type == &MOTOR_RECORD && find_field("DISA", pv);
}

static bool find_dotted(char *name, struct pv *pv)
{
    char *dot = strrchr(name, '.');
    const char *field = dot ? dot + 1 : "";

    if (find_record(name, pv))
        return find_field("", pv);
    if (dot)
        *dot = '\0';
    if (dot && find_record(name, pv))
        return find_field(field, pv);
    return (!*field || strcmp(field, "VAL") == 0) && find_companion(name, pv);
}

bool pv_find(const char *name, struct pv *pv)
{
    char copy[CA_NAME_MAX + 1];
    const size_t length = strlen(name);
    const bool as_characters = length > 0 && name[length - 1] == '$';

    *pv = (struct pv){0};
    snprintf(copy, sizeof copy, "%.*s", (int)length - as_characters, name);
    if (!find_dotted(copy, pv) || (as_characters && pv_type(pv) != DBR_STRING))
        return false;
    pv->as_characters = as_characters;
    return true;
}
