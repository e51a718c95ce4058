/* Reads unflushed data out of the cache. */
#include "cache/admin/salvage.h"

#include <errno.h>
#include <unistd.h>

#include "base/numbers.h"
#include "cache/backing/open.h"
#include "cache/common/counters.h"
#include "cache/engine/read.h"
#include "cache/engine/request.h"
#include "cache/engine/treatment.h"
#include "cache/node/node.h"
#include "cache/writeback/early_ack.h"

static bool is_all_zeros(const uint8_t *data, size_t length)
{
    return length == 0 || (data[0] == 0 && memcmp(data, data + 1, length - 1) == 0);
}

static int take(struct salvage *salvage, uint64_t offset, struct piece piece)
{
    if (salvage->sparse && is_all_zeros(piece.data, piece.length))
        return 0;
    return salvage->take(salvage->argument, offset, piece.data, piece.length);
}

/* The fallback for a piece that cannot be read whole: takes each cached sector that is intact. */
static int salvage_sectors(struct node *node, struct salvage *salvage, uint64_t offset,
                           uint64_t end, uint8_t *buffer)
{
    int error = 0;

    for (; !error && offset < end; offset += SECTOR) {
        size_t length = MIN(SECTOR, end - offset);
        int fault = read_sector(node, offset / SECTOR, buffer, false);
        if (fault)
            *(fault == -EIO ? &salvage->damaged_bytes : &salvage->missing_bytes) += length;
        else
            error = take(salvage, offset, (struct piece){buffer, length});
    }
    return error;
}

/* The sorted offsets of the pieces that have cached lines. */
static GArray *pieces_with_lines(struct node *node)
{
    const struct map *map = &node_meta(node)->map;
    uint64_t line_size = node->core->cache->line_sectors * SECTOR;
    GArray *offsets = g_array_new(FALSE, FALSE, sizeof(uint64_t));

    entry_lock(node);
    for (uint32_t slot = map_first_of(map, node_key(node)); slot != NO_SLOT;
         slot = map_next_of(map, slot)) {
        uint64_t offset = map->slots[slot].line * line_size / MAX_REQUEST * MAX_REQUEST;
        if (!offsets->len || g_array_index(offsets, uint64_t, offsets->len - 1) != offset)
            g_array_append_val(offsets, offset);
    }
    entry_unlock(node);
    g_array_sort(offsets, compare_numbers);
    return offsets;
}

/* The offset of the first piece from `offset` on that has data on the backing, or `end`. */
static uint64_t next_on_backing(struct node *node, uint64_t offset, uint64_t end)
{
    AUTO_FILE file = NULL;
    int64_t found = open_for_reading(node, &file) ?: backing_seek(file, offset, SEEK_DATA);

    if (found == -ENXIO)
        return end;
    return found < 0 ? offset : CLAMP(found / MAX_REQUEST * MAX_REQUEST, offset, end);
}

/* Skips holes and lost data in the uncached range from `offset` to `end`. Returns the offset to
 * read next. */
static uint64_t skip_gap(struct node *node, struct salvage *salvage, uint64_t offset, uint64_t end)
{
    node_lock(node);
    uint64_t backed = contents_backed_size(node);
    bool has_holes = version_stamp(node)->blocks < backed / S_BLKSIZE;
    bool is_lost = descriptors_superseded(node) || node_meta(node)->read_only;
    node_unlock(node);

    if (offset == end || !salvage->sparse)
        return offset;
    if (offset < backed && !is_lost)
        return has_holes ? next_on_backing(node, offset, end) : offset;
    salvage->missing_bytes += MIN(end, backed) - MIN(offset, backed);
    return end;
}

int salvage_file(struct node *node, struct salvage *salvage)
{
    const struct treatment uncached = {.mode = MODE_PT, .bypass = COUNT_BYPASS_MODE_BYTES};
    struct piece piece = {g_aligned_alloc(1, MAX_REQUEST, SECTOR), 0};
    struct attr attr;
    int error = 0;

    early_ack_await(node);
    node_get_attr(node, &attr);
    salvage->size = attr.size;
    g_autoptr(GArray) cached = pieces_with_lines(node);
    g_array_append_val(cached, attr.size);
    const uint64_t *next = &g_array_index(cached, uint64_t, 0);
    for (uint64_t offset = 0; !error && offset < attr.size; offset += MAX_REQUEST) {
        while (*next < offset)
            next++;
        offset = skip_gap(node, salvage, offset, MIN(*next, attr.size));
        if (offset == attr.size)
            break;
        struct read read = {node, offset, MIN(MAX_REQUEST, attr.size - offset), .reply = keep_piece,
                            .argument = &piece};
        error = read_pass_through(&read, &uncached) == 0
                    ? take(salvage, offset, piece)
                    : salvage_sectors(node, salvage, offset, offset + read.length, piece.data);
    }
    g_aligned_free(piece.data);
    return error;
}
