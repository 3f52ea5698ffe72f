#include "devices/core/formula.h"

#include <math.h>
#include <muParserDLL.h>
#include <stdlib.h>
#include <string.h>

#include "devices/core/calibration.h"
#include "devices/core/spec.h"
#include "proto/text/number.h"

static const char NAME_CHARACTERS[] =
    "0123456789_.abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";

struct input {
    struct file *file;
    size_t element;
    double number; /* muparser reads it here */
    struct observer observer;
};

struct formula {
    muParserHandle_t parser;
    char *text;
    char *beside;
    struct input **inputs;
    size_t input_count;
    struct list calibrations;
    double unknown;         /* stands in for a name that could not be bound */
    struct failure mistake; /* the first one met while parsing */
    bool parsed;
};

static double to_radians(double degrees)
{
    return degrees * M_PI / 180;
}

static double to_degrees(double radians)
{
    return radians * 180 / M_PI;
}

static double interpolate(void *owner, const char *name, double x)
{
    struct formula *formula = owner;
    const struct calibration *table = calibration_find(&formula->calibrations, name);

    /* Tables are read while parsing, so that a running beamline never waits for a disk. */
    if (!table && !formula->beside)
        failure_set(&formula->mistake, EINVAL,
                    "a calibration table can only be named in the configuration");
    if (!table && !formula->parsed && !formula->mistake.code)
        table = calibration_load(&formula->calibrations, name, formula->beside, &formula->mistake);
    return table ? calibration_at(table, x) : NAN;
}

/* Device names may hold dots too, so each dot in turn is tried as the end of the name. */
static struct file *find_dotted(char *path, struct failure *failure)
{
    char *cut = strchr(path, '.');

    for (char *dot = cut; dot && !device_find(path); dot = strchr(dot + 1, '.')) {
        *dot = '\0';
        cut = device_find(path) ? dot : cut;
        *dot = '.';
    }
    for (char *dot = device_find(path) ? NULL : cut; dot; dot = strchr(dot, '.'))
        *dot = '/';
    return file_require(path, failure);
}

static int bind_input(struct input *input, const char *name, struct failure *failure)
{
    char *path = text_copy(name);
    char *last_dot = strrchr(path, '.');
    long element = 1;

    if (last_dot && !device_find(path) && number_parse_whole(last_dot + 1, 1, 1 << 30, &element))
        *last_dot = '\0';
    else
        element = 1;
    input->element = (size_t)element - 1;
    input->file = find_dotted(path, failure);
    free(path);
    if (!input->file)
        return failure_code(failure);
    if (!file_is_number(input->file))
        return fail(failure, EINVAL, "'%s' is not a number that can be read", name);
    part_hold(file_part(input->file));
    return 0;
}

static double *bind_name(const char *name, void *owner)
{
    struct formula *formula = owner;
    struct input bound = {0};

    if (formula->input_count == FORMULA_INPUTS_MAX)
        failure_set(&formula->mistake, EINVAL, "it has more than %d inputs", FORMULA_INPUTS_MAX);
    if (formula->mistake.code || bind_input(&bound, name, &formula->mistake))
        return &formula->unknown;

    struct input *input = memory_new(1, sizeof *input);
    *input = bound;
    formula->inputs = memory_grow(formula->inputs, formula->input_count, sizeof(struct input *));
    formula->inputs[formula->input_count++] = input;
    return &input->number;
}

static bool has_assignment(const char *text)
{
    for (const char *sign = strchr(text, '='); sign; sign = strchr(sign + 1, '=')) {
        if (sign[1] != '=' && (sign == text || !strchr("=<>!", sign[-1])))
            return true;
    }
    return false;
}

/* Evaluation may skip a branch, so every quoted table is loaded by looking at the text. */
static void load_tables(struct formula *formula)
{
    for (const char *open = strchr(formula->text, '"'); open;) {
        const char *close = strchr(open + 1, '"');

        if (!close)
            return;

        char *name = text_copy_length(open + 1, (size_t)(close - open - 1));
        interpolate(formula, name, 0);
        free(name);
        open = strchr(close + 1, '"');
    }
}

static void define_language(struct formula *formula)
{
    mupDefineNameChars(formula->parser, NAME_CHARACTERS);
    mupDefineConst(formula->parser, "pi", M_PI);
    mupDefineConst(formula->parser, "_pi", M_PI);
    mupDefineFun1(formula->parser, "rad", to_radians, 1);
    mupDefineFun1(formula->parser, "deg", to_degrees, 1);
    mupDefineFun1(formula->parser, "floor", floor, 1);
    mupDefineFun1(formula->parser, "ceil", ceil, 1);
    mupDefineFun1(formula->parser, "erf", erf, 1);
    mupDefineStrFunUserData2(formula->parser, "interp", interpolate, formula);
    mupSetVarFactory(formula->parser, bind_name, formula);
}

static int parse(struct formula *formula, struct failure *failure)
{
    int results = 0;

    if (strlen(formula->text) > FORMULA_LENGTH_MAX)
        return fail(failure, EINVAL, "the formula is over %d characters", FORMULA_LENGTH_MAX);
    if (has_assignment(formula->text))
        return fail(failure, EINVAL, "a formula cannot assign: write == to compare");
    define_language(formula);
    load_tables(formula);
    mupSetExpr(formula->parser, formula->text);
    mupEvalMulti(formula->parser, &results);
    formula->parsed = true;
    if (formula->mistake.code)
        return failure_copy(failure, &formula->mistake);
    if (mupError(formula->parser))
        return fail(failure, EINVAL, "%s%s", mupGetErrorMsg(formula->parser),
                    strstr(formula->text, "**") ? ": write ^ for a power" : "");
    if (results != 1)
        return fail(failure, EINVAL, "it has a comma outside a function: write 1.5 for a fraction");
    return 0;
}

struct formula *formula_new(const char *text, const char *beside, struct failure *failure)
{
    struct formula *formula = memory_new(1, sizeof *formula);

    formula->parser = mupCreate(muBASETYPE_FLOAT);
    formula->text = text_copy(text);
    formula->beside = beside ? text_copy(beside) : NULL;
    if (parse(formula, failure) == 0)
        return formula;
    formula_free(formula);
    return NULL;
}

struct formula *formula_from_spec(struct spec *spec, const char *key)
{
    const struct spec_entry *entry = spec_find(spec, key);
    struct failure failure;

    if (!entry)
        return NULL;

    struct formula *formula = formula_new(entry->value, entry->origin.file, &failure);
    if (!formula)
        spec_error(spec, key, "%s: %s", entry->key, failure.text);
    return formula;
}

void formula_free(struct formula *formula)
{
    if (!formula)
        return;
    for (size_t i = 0; i < formula->input_count; i++) {
        observer_stop(&formula->inputs[i]->observer);
        part_release(file_part(formula->inputs[i]->file));
        free(formula->inputs[i]);
    }
    calibrations_free(&formula->calibrations);
    mupRelease(formula->parser);
    free(formula->inputs);
    free(formula->text);
    free(formula->beside);
    free(formula);
}

static int load_input(struct input *input, struct failure *failure)
{
    const struct file *file = input->file;
    size_t count = 0;
    const double *numbers = file_array(file, &count);

    if (file->error)
        return fail(failure, file->error, "%s/%s is %s", file_device(file)->name,
                    file_path(file).text, file_trouble(file));
    if (input->element >= count || isnan(numbers[input->element]))
        return fail(failure, EIO, "%s/%s has no number %zu", file_device(file)->name,
                    file_path(file).text, input->element + 1);
    input->number = numbers[input->element];
    if (file_device(file)->peek && file == file_device(file)->main)
        input->number = file_device(file)->peek(file_device(file)->peek_owner);
    return 0;
}

int formula_evaluate_with(struct formula *formula, formula_override *override, void *owner,
                          double *result, struct failure *failure)
{
    for (size_t i = 0; i < formula->input_count; i++) {
        struct input *input = formula->inputs[i];

        if (override && override(owner, input->file, &input->number))
            continue;
        if (load_input(input, failure))
            return failure->code;
    }
    *result = mupEval(formula->parser);
    if (mupError(formula->parser) || !isfinite(*result))
        return fail(failure, ERANGE, "the formula %.120s has no answer there", formula->text);
    return 0;
}

int formula_evaluate(struct formula *formula, double *result, struct failure *failure)
{
    return formula_evaluate_with(formula, NULL, NULL, result, failure);
}

void formula_observe(struct formula *formula, void (*changed)(void *owner, struct file *file),
                     void *owner)
{
    for (size_t i = 0; i < formula->input_count; i++)
        observe_file(&formula->inputs[i]->observer, formula->inputs[i]->file, changed, owner);
}

size_t formula_input_count(const struct formula *formula)
{
    return formula->input_count;
}

struct file *formula_input(const struct formula *formula, size_t index)
{
    return formula->inputs[index]->file;
}

const char *formula_text(const struct formula *formula)
{
    return formula->text;
}
