#include "cache/engine/partial_sectors.h"

#include <string.h>

#include "cache/common/buffers.h"
#include "cache/engine/read.h"
#include "cache/engine/request.h"
#include "cache/lines/store.h"
#include "cache/node/node.h"

struct edge {
    _Alignas(SECTOR) uint8_t data[SECTOR];
};

/* Reads a sector's old contents into `edge`; or zeros, if no old byte survives the write. */
static int read_edge(const struct payload *payload, uint64_t sector, struct edge *edge)
{
    const struct write *write = payload->write;
    uint64_t start = sector * SECTOR, old_end = MIN(start + SECTOR, payload->old_size);

    if (start >= old_end || (write->offset <= start && write->offset + write->length >= old_end)) {
        memset(edge->data, 0, SECTOR);
        return 0;
    }
    return read_sector(write->node, sector, edge->data, payload->may_fetch);
}

static int store_copy(const struct write *write, struct store *store, const struct edge *head,
                      const struct edge *tail)
{
    struct buffers *buffers = write->node->core->cache->hit_buffers;
    uint64_t start = store->first * SECTOR, end = start + store->count * SECTOR;
    uint64_t from = MAX(start, write->offset), to = MIN(end, write->offset + write->length);

    store->data = buffers_take(buffers, store->count);
    memcpy(store->data, head->data, from - start);
    memcpy(store->data + (from - start), write->data + (from - write->offset), to - from);
    memcpy(store->data + (to - start), tail->data + SECTOR - (end - to), end - to);
    int error = lines_store_watched(write->node, store);
    buffers_give(buffers, store->data, store->count);
    return error;
}

int store_with_edges(const struct payload *payload, struct store *store)
{
    const struct write *write = payload->write;
    uint64_t end_offset = write->offset + write->length;
    uint64_t first = write->offset / SECTOR, last = (end_offset - 1) / SECTOR;

    store->first = first;
    store->count = last + 1 - first;
    store->end_offset = end_offset;
    if ((write->offset | write->length | (uintptr_t)write->data) % SECTOR == 0) {
        store->data = (uint8_t *)write->data;
        return lines_store_watched(write->node, store);
    }

    struct edge head, tail;
    int head_error = read_edge(payload, first, &head);
    int tail_error = first == last ? 0 : read_edge(payload, last, &tail);
    if (payload->may_fetch && (head_error || tail_error))
        return head_error ?: tail_error;
    store->first += head_error != 0;
    store->count -= (head_error != 0) + (tail_error != 0);
    return store->count ? store_copy(write, store, &head, first == last ? &head : &tail) : 0;
}
