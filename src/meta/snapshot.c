#include "meta/snapshot.h"

#include "meta/bitmap.h"
#include "meta/keyset.h"

enum {
    PIECE_SLOTS = 8192,
    COPIED_LIMIT = 128 * 1024, /* records, which take 3.25 MiB */
};

static GArray *new_records(void)
{
    return g_array_new(FALSE, FALSE, sizeof(struct lines_record));
}

void snapshot_begin(struct snapshot *snapshot, const struct map *map)
{
    *snapshot = (struct snapshot){.end = map->slot_count,
                                  .lines_left = map->used,
                                  .changed = bitmap_new(map->slot_count),
                                  .copied = new_records()};
}

/* Merges in both directions, since a file's lines are often dropped from the last to the first. */
static bool merge_with_last(GArray *records, const struct lines_record *line)
{
    if (!records->len)
        return false;
    struct lines_record *last = &g_array_index(records, struct lines_record, records->len - 1);
    if (lines_record_continues(line, last)) {
        last->slot = line->slot;
        last->line = line->line;
    } else if (!lines_record_continues(last, line)) {
        return false;
    }
    last->count++;
    return true;
}

static void copy_slot(struct snapshot *snapshot, const struct map *map, uint32_t slot)
{
    if (!map->slots[slot].valid || bitmap_test(snapshot->changed, slot))
        return;
    struct lines_record line = map_record_of(map, slot);
    if (!merge_with_last(snapshot->copied, &line))
        g_array_append_val(snapshot->copied, line);
    snapshot->lines_left--;
}

void snapshot_preserve(struct snapshot *snapshot, const struct map *map, uint32_t slot)
{
    if (slot < snapshot->cursor || slot >= snapshot->end || snapshot->abandoned)
        return;
    copy_slot(snapshot, map, slot);
    bitmap_set(snapshot->changed, slot);
    snapshot->abandoned = snapshot->copied->len >= COPIED_LIMIT - PIECE_SLOTS;
}

GArray *snapshot_next(struct snapshot *snapshot, const struct map *map)
{
    /* The map may have shrunk. The slots that went were emptied first, and so are copied. */
    uint32_t end = MIN(snapshot->end, map->slot_count);
    bool is_walked = snapshot->cursor >= end || !snapshot->lines_left;

    if (snapshot->abandoned || (is_walked && !snapshot->copied->len))
        return NULL;
    for (end = MIN(end, snapshot->cursor + PIECE_SLOTS); snapshot->cursor < end; snapshot->cursor++)
        copy_slot(snapshot, map, snapshot->cursor);
    GArray *copied = snapshot->copied;
    snapshot->copied = new_records();
    return copied;
}

bool snapshot_end(struct snapshot *snapshot)
{
    bool is_complete = !snapshot->abandoned;

    g_free(snapshot->changed);
    g_array_unref(snapshot->copied);
    *snapshot = (struct snapshot){0};
    return is_complete;
}
