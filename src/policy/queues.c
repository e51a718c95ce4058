#include "policy/queues.h"

#include "base/checksum.h"

static struct queue *queue_of(struct evictor *evictor, uint32_t slot)
{
    struct queue *queues = evictor->partitions[evictor->owners[slot]].queues;
    uint8_t state = line_state(evictor, slot);
    if (state & LINE_HELD)
        return &queues[QUEUE_HELD];
    return &queues[state & LINE_MAIN ? QUEUE_MAIN : QUEUE_SMALL];
}

/* Makes neighbours of two slots. NO_SLOT stands for an end of the queue. */
static void join(struct evictor *evictor, struct queue *queue, uint32_t older, uint32_t newer)
{
    *(older == NO_SLOT ? &queue->oldest : &evictor->links[older].newer) = newer;
    *(newer == NO_SLOT ? &queue->newest : &evictor->links[newer].older) = older;
}

void queue_push(struct evictor *evictor, uint32_t slot)
{
    if (evictor->order->timed) {
        evictor->notes[slot] = queue_time(evictor);
        if (!(line_state(evictor, slot) & LINE_MAIN))
            evictor->states[slot] |= LINE_MAIN;
    }
    struct queue *queue = queue_of(evictor, slot);
    join(evictor, queue, queue->newest, slot);
    join(evictor, queue, slot, NO_SLOT);
    queue->length++;
}

void queue_unlink(struct evictor *evictor, uint32_t slot)
{
    struct queue *queue = queue_of(evictor, slot);
    join(evictor, queue, evictor->links[slot].older, evictor->links[slot].newer);
    queue->length--;
}

void queue_again(struct evictor *evictor, uint32_t slot, uint8_t clear, uint8_t set)
{
    queue_unlink(evictor, slot);
    uint8_t state = line_state(evictor, slot);
    while (!atomic_compare_exchange_weak(&evictor->states[slot], &state, (state & ~clear) | set))
        continue;
    queue_push(evictor, slot);
}

void queue_adopt(struct evictor *evictor, uint32_t to)
{
    struct queue *queue = queue_of(evictor, to);
    join(evictor, queue, evictor->links[to].older, to);
    join(evictor, queue, to, evictor->links[to].newer);
}

uint32_t evictor_draw(struct evictor *evictor, uint32_t bound)
{
    return (uint32_t)(((scramble(++evictor->draws) >> 32) * bound) >> 32);
}

uint32_t tier_length(const struct tier *tier, enum queue_kind kind)
{
    uint32_t length = 0;
    for (unsigned index = 0; index < tier->count; index++)
        length += tier->members[index]->queues[kind].length;
    return length;
}

struct queue *tier_draw_queue(struct evictor *evictor, const struct tier *tier,
                              enum queue_kind kind, uint32_t tier_lines)
{
    uint32_t line = evictor_draw(evictor, tier_lines);
    struct partition *const *member = tier->members;
    for (; line >= (*member)->queues[kind].length; member++)
        line -= (*member)->queues[kind].length;
    return &(*member)->queues[kind];
}
