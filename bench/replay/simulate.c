#include "simulate.h"

#include "policy/evictor.h"

enum { BATCHES = 32 }; /* the cache frees this share of itself at a time */

struct model {
    struct evictor *evictor;
    uint32_t *slot_of; /* by line: its slot plus 1, or 0 */
    uint32_t *line_in; /* by slot */
    uint32_t *free_slots, free_count;
};

static void evict(struct model *model, uint32_t count)
{
    uint32_t slot = 0;
    while (count-- > 0 && evictor_pick(model->evictor, PARTITION_DEFAULT, false, &slot)) {
        evictor_evicted(model->evictor, slot, model->line_in[slot]);
        model->slot_of[model->line_in[slot]] = 0;
        model->free_slots[model->free_count++] = slot;
    }
}

struct trace simulate_misses(const struct trace *trace, uint32_t slots, enum eviction policy)
{
    g_autofree uint32_t *slot_of = g_new0(uint32_t, trace->lines);
    g_autofree uint32_t *line_in = g_new0(uint32_t, slots);
    g_autofree uint32_t *free_slots = g_new0(uint32_t, slots);
    struct model model = {evictor_new(slots, policy), slot_of, line_in, free_slots, slots};
    struct trace misses = trace_new(trace->lines);
    for (uint32_t slot = 0; slot < slots; slot++)
        free_slots[slot] = slot;

    for (size_t index = 0; index < trace->requests->len; index++) {
        uint32_t line = trace_at(trace, index);
        if (slot_of[line]) {
            evictor_touch(model.evictor, slot_of[line] - 1);
            continue;
        }
        if (model.free_count == 0)
            evict(&model, MAX(slots / BATCHES, 1));
        uint32_t slot = free_slots[--model.free_count];
        evictor_insert(model.evictor, slot, PARTITION_DEFAULT, line, false);
        slot_of[line] = slot + 1;
        line_in[slot] = line;
        g_array_append_val(misses.requests, line);
    }
    evictor_free(model.evictor);
    return misses;
}

/* For each request, the index of the next one for its line. If none comes, a unique later one. */
static size_t *next_uses(const struct trace *trace)
{
    size_t count = trace->requests->len;
    size_t *next = g_new(size_t, count);
    g_autofree size_t *upcoming = g_new0(size_t, trace->lines);
    for (size_t index = count; index-- > 0;) {
        uint32_t line = trace_at(trace, index);
        next[index] = upcoming[line] ? upcoming[line] : count + index;
        upcoming[line] = index;
    }
    return next;
}

static int compare_times(const void *left, const void *right)
{
    return (left > right) - (left < right);
}

/* Belady's rule: evict the line that is needed last. A cached line is known by that time. */
size_t simulate_optimum(const struct trace *trace, uint32_t slots)
{
    g_autofree size_t *next = next_uses(trace);
    g_autoptr(GTree) cached = g_tree_new(compare_times);
    size_t misses = 0;
    for (size_t index = 0; index < trace->requests->len; index++) {
        misses += !g_tree_remove(cached, GSIZE_TO_POINTER(index));
        if ((uint32_t)g_tree_nnodes(cached) == slots)
            g_tree_remove(cached, g_tree_node_key(g_tree_node_last(cached)));
        g_tree_insert(cached, GSIZE_TO_POINTER(next[index]), NULL);
    }
    return misses;
}
