/* A conversation's queue: one job at a time, in the order of their coming. */
#include "devices/instrument/conversation.h"

static struct job *job_of(struct list_node *node)
{
    return CONTAINER_OF(node, struct job, node);
}

static void start_next(void *owner)
{
    struct conversation *conversation = owner;

    if (conversation->job || list_empty(&conversation->waiting))
        return;
    conversation->job = job_of(conversation->waiting.first);
    conversation_withdraw(conversation, conversation->job);
    conversation->job->begin(conversation->job->owner);
}

int conversation_check_room(const struct conversation *conversation, struct failure *failure)
{
    if (conversation->waiting_count >= JOBS_MAX)
        return fail(failure, EBUSY, "%d commands are waiting for the instrument", JOBS_MAX);
    return 0;
}

void conversation_submit(struct conversation *conversation, struct job *job)
{
    list_append(&conversation->waiting, &job->node);
    conversation->waiting_count++;
    loop_defer(&conversation->starting, start_next, conversation);
}

bool conversation_withdraw(struct conversation *conversation, struct job *job)
{
    if (!list_linked(&job->node))
        return false;
    list_remove(&job->node);
    conversation->waiting_count--;
    return true;
}

void conversation_finish(struct conversation *conversation, const struct failure *failure)
{
    const struct job *job = conversation->job;

    conversation->job = NULL;
    loop_defer(&conversation->starting, start_next, conversation);
    job->end(job->owner, failure);
}

void conversation_abandon(struct conversation *conversation, const struct failure *why)
{
    struct failure queued = *why;

    timer_stop(&conversation->pause);
    if (conversation->job)
        conversation_finish(conversation, why);
    queued.code = why->code == ETIMEDOUT ? EHOSTDOWN : why->code;
    while (!list_empty(&conversation->waiting)) {
        struct job *job = job_of(conversation->waiting.first);

        conversation_withdraw(conversation, job);
        job->end(job->owner, &queued);
    }
    loop_cancel(&conversation->starting);
}
