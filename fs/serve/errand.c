#include "fs/serve/errand.h"

#include <stdlib.h>

#include "devices/core/beamline.h"

struct errand {
    struct request request;
    errand_callback *done;
    void *owner;
};

struct step {
    struct list_node node;
    struct file *file; /* held */
    char *text;
};

static void answered(struct request *request)
{
    struct errand *errand = request->owner;

    if (errand->done)
        errand->done(errand->owner, request->failure.code ? &request->failure : NULL);
    request_reset(request);
    free(errand);
}

static struct errand *errand_new(const struct caller *caller, struct file *file,
                                 errand_callback *done, void *owner)
{
    struct errand *errand = memory_new(1, sizeof *errand);

    errand->request =
        (struct request){.file = file, .caller = *caller, .done = answered, .owner = errand};
    errand->done = done;
    errand->owner = owner;
    return errand;
}

struct errand *errand_write(const struct caller *caller, struct file *file, const char *text,
                            errand_callback *done, void *owner)
{
    struct errand *errand = errand_new(caller, file, done, owner);

    request_write(&errand->request, text);
    return errand;
}

struct errand *errand_switch_off(const struct caller *caller, struct file *file, const char *text,
                                 errand_callback *done, void *owner)
{
    struct errand *errand = errand_new(caller, file, done, owner);

    errand->request.switches_off = true;
    request_write(&errand->request, text);
    return errand;
}

struct errand *errand_read(const struct caller *caller, struct file *file, errand_callback *done,
                           void *owner)
{
    struct errand *errand = errand_new(caller, file, done, owner);

    request_read(&errand->request);
    return errand;
}

bool errand_took_effect(const struct errand *errand)
{
    return !errand->request.was_parked && !errand->request.failure.code;
}

const struct request *errand_request(const struct errand *errand)
{
    return &errand->request;
}

/* The write has been parsed and handled by now, and is logged only when it is answered. */
void errand_mask(struct errand *errand, void (*mask)(char *text))
{
    mask(errand->request.text);
    mask(errand->request.failure.text);
}

void errand_refuse(const struct caller *caller, struct file *file, const char *text,
                   const struct failure *why)
{
    request_refuse(&errand_new(caller, file, NULL, NULL)->request, text, why);
}

void errand_interrupt(struct errand *errand)
{
    request_cancel(&errand->request);
}

void errand_forget(struct errand *errand)
{
    if (errand)
        errand->done = NULL;
}

void steps_add(struct list *steps, struct file *file, const char *text)
{
    struct step *step = memory_new(1, sizeof *step);

    step->file = file;
    step->text = text ? text_copy(text) : NULL;
    part_hold(file_part(file));
    list_append(steps, &step->node);
}

static struct step *take_step(struct list *steps)
{
    return CONTAINER_OF(list_pop(steps), struct step, node);
}

static void free_step(struct step *step)
{
    part_release(file_part(step->file));
    free(step->text);
    free(step);
}

struct errand *steps_begin_next(struct list *steps, const struct caller *caller,
                                errand_callback *done, void *owner)
{
    struct step *step = take_step(steps);
    struct errand *errand = step->text ? errand_write(caller, step->file, step->text, done, owner)
                                       : errand_read(caller, step->file, done, owner);

    free_step(step);
    return errand;
}

void steps_clear(struct list *steps)
{
    while (!list_empty(steps))
        free_step(take_step(steps));
}

static int write_unsaved(const struct caller *caller, struct file *file, const char *text,
                         struct failure *failure)
{
    struct request *request = &errand_new(caller, file, NULL, NULL)->request;

    request->unsaved = true;
    request_write(request, text);
    return request->failure.code ? failure_copy(failure, &request->failure) : 0;
}

int loan_take(struct loan *loan, const struct caller *caller, struct file *file, const char *text,
              struct failure *failure)
{
    struct value before = file_copy_value(file);

    if (write_unsaved(caller, file, text, failure)) {
        value_release(&before);
        return failure_about(failure, file_device(file)->name);
    }
    part_hold(file_part(file));
    *loan = (struct loan){file, *caller, before, file_copy_value(file)};
    loan->borrower.trusted = true;
    return 0;
}

void loan_return(struct loan *loan)
{
    struct buffer text = {0};
    struct failure logged;

    if (!loan->file)
        return;
    attribute_render(file_attribute(loan->file), &loan->before, &text);
    if (beamline_is_running() && file_holds(loan->file, &loan->during))
        write_unsaved(&loan->borrower, loan->file, buffer_text(&text), &logged);
    buffer_free(&text);
    value_release(&loan->before);
    value_release(&loan->during);
    part_release(file_part(loan->file));
    *loan = (struct loan){0};
}
