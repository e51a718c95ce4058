#include "meta/map.h"

#include <glib.h>
#include <string.h>

#include "base/checksum.h"
#include "base/table.h"

static uint32_t reduce(uint64_t hash, uint64_t range)
{
    return (hash >> 32) * range >> 32;
}

static uint64_t run_hash(uint64_t key, uint32_t line)
{
    return scramble(scramble(key) + line / SHARD_RUN);
}

/* The lines of one run take neighbouring buckets. Those belong to the shard hash % MAP_SHARDS,
 * whatever the table's size, so map_shard() can pick the lock without reading the map. */
static uint32_t *bucket_of(const struct map *map, uint64_t key, uint32_t line)
{
    uint64_t hash = run_hash(key, line);
    size_t run = (size_t)reduce(hash, map->runs / MAP_SHARDS) * MAP_SHARDS + hash % MAP_SHARDS;
    return &map->buckets[run * SHARD_RUN + (hash / MAP_SHARDS + line) % SHARD_RUN];
}

static uint32_t *heads_of(const struct map *map, uint64_t key)
{
    return &map->heads[reduce(scramble(key), (uint64_t)map->runs * SHARD_RUN)];
}

pthread_mutex_t *map_shard(struct map *map, uint64_t key, uint32_t line)
{
    return &map->shards[run_hash(key, line) % MAP_SHARDS].lock;
}

static void allocate_buckets(struct map *map)
{
    map->runs = (map->slot_count / 2 / SHARD_RUN / MAP_SHARDS + 1) * MAP_SHARDS;
    map->buckets = table_new((size_t)map->runs * SHARD_RUN, sizeof(uint32_t));
    map->heads = table_new((size_t)map->runs * SHARD_RUN, sizeof(uint32_t));
}

void map_init(struct map *map, uint32_t slot_count)
{
    *map =
        (struct map){.slots = table_new(slot_count, sizeof(struct slot)), .slot_count = slot_count};
    allocate_buckets(map);
    for (int shard = 0; shard < MAP_SHARDS; shard++)
        pthread_mutex_init(&map->shards[shard].lock, NULL);
}

void map_destroy(struct map *map)
{
    g_clear_pointer(&map->slots, g_free);
    g_clear_pointer(&map->buckets, g_free);
    g_clear_pointer(&map->heads, g_free);
}

void map_lock_all(struct map *map)
{
    for (int shard = 0; shard < MAP_SHARDS; shard++)
        pthread_mutex_lock(&map->shards[shard].lock);
}

void map_unlock_all(struct map *map)
{
    for (int shard = 0; shard < MAP_SHARDS; shard++)
        pthread_mutex_unlock(&map->shards[shard].lock);
}

uint32_t map_find(const struct map *map, uint64_t key, uint32_t line)
{
    uint32_t link = *bucket_of(map, key, line);
    while (link && (map->slots[link - 1].key != key || map->slots[link - 1].line != line))
        link = map->slots[link - 1].hash_next;
    return link - 1;
}

static void chain(struct map *map, uint32_t index)
{
    struct slot *slot = &map->slots[index];
    uint32_t *bucket = bucket_of(map, slot->key, slot->line);
    slot->hash_next = *bucket;
    *bucket = index + 1;
}

static void unchain(struct map *map, uint32_t index)
{
    struct slot *slot = &map->slots[index];
    uint32_t *bucket = bucket_of(map, slot->key, slot->line);
    if (*bucket == index + 1) {
        *bucket = slot->hash_next;
        return;
    }
    struct slot *before = &map->slots[*bucket - 1];
    while (before->hash_next != index + 1)
        before = &map->slots[before->hash_next - 1];
    before->hash_next = slot->hash_next;
}

uint32_t map_first_of(const struct map *map, uint64_t key)
{
    uint32_t link = *heads_of(map, key);
    while (link && map->slots[link - 1].key != key)
        link = map->slots[link - 1].file_prev;
    return link - 1;
}

uint32_t map_next_of(const struct map *map, uint32_t slot)
{
    return map->slots[slot].file_next - 1;
}

static void add_head(struct map *map, uint32_t index)
{
    struct slot *slot = &map->slots[index];
    uint32_t *heads = heads_of(map, slot->key);
    slot->flags |= SLOT_HEAD;
    slot->file_prev = *heads;
    *heads = index + 1;
}

static void remove_head(struct map *map, uint32_t index)
{
    struct slot *slot = &map->slots[index];
    uint32_t *heads = heads_of(map, slot->key);
    if (*heads == index + 1) {
        *heads = slot->file_prev;
        return;
    }
    struct slot *before = &map->slots[*heads - 1];
    while (before->file_prev != index + 1)
        before = &map->slots[before->file_prev - 1];
    before->file_prev = slot->file_prev;
}

static void join_file(struct map *map, uint32_t index)
{
    struct slot *slot = &map->slots[index];
    uint32_t head = map_first_of(map, slot->key);

    slot->file_next = head + 1;
    if (head != NO_SLOT) {
        remove_head(map, head);
        map->slots[head].flags &= ~SLOT_HEAD;
        map->slots[head].file_prev = index + 1;
    }
    add_head(map, index);
}

static void leave_file(struct map *map, uint32_t index)
{
    struct slot *slot = &map->slots[index];

    if (slot->flags & SLOT_HEAD) {
        remove_head(map, index);
        if (slot->file_next)
            add_head(map, slot->file_next - 1);
        return;
    }
    map->slots[slot->file_prev - 1].file_next = slot->file_next;
    if (slot->file_next)
        map->slots[slot->file_next - 1].file_prev = slot->file_prev;
}

static void empty(struct map *map, uint32_t index)
{
    struct slot *slot = &map->slots[index];

    unchain(map, index);
    leave_file(map, index);
    map->used--;
    map->dirty -= slot->dirty != 0;
    *slot = (struct slot){.flags = slot->flags & SLOT_BUSY};
}

void map_insert(struct map *map, uint32_t slot, const struct slot *content)
{
    pthread_mutex_t *shard = map_shard(map, content->key, content->line);
    uint32_t former = map_find(map, content->key, content->line);

    pthread_mutex_lock(shard);
    if (former != NO_SLOT)
        empty(map, former);
    map->slots[slot] = *content;
    map->slots[slot].flags &= SLOT_CLEANING;
    chain(map, slot);
    pthread_mutex_unlock(shard);

    join_file(map, slot);
    map->used++;
    map->dirty += content->dirty != 0;
}

void map_set_bits(struct map *map, uint32_t slot, uint16_t valid, uint16_t dirty)
{
    struct slot *content = &map->slots[slot];
    pthread_mutex_t *shard = map_shard(map, content->key, content->line);

    map->dirty += (dirty != 0) - (content->dirty != 0);
    if (content->valid & ~valid)
        content->flags |= SLOT_SEALED;
    pthread_mutex_lock(shard);
    content->valid = valid;
    content->dirty = dirty;
    pthread_mutex_unlock(shard);
}

void map_remove(struct map *map, uint32_t slot)
{
    pthread_mutex_t *shard = map_shard(map, map->slots[slot].key, map->slots[slot].line);
    pthread_mutex_lock(shard);
    empty(map, slot);
    pthread_mutex_unlock(shard);
}

/* Touches every slot of `count` chains, one step of each in turn, so their cache misses overlap. */
static void walk_chains(const struct map *map, uint32_t *links, size_t count, bool of_heads)
{
    while (count) {
        size_t going_on = 0;
        for (size_t index = 0; index < count; index++) {
            links[going_on] = links[index];
            going_on += links[index] != 0;
        }
        count = going_on;
        for (size_t index = 0; index < count; index++) {
            const volatile struct slot *slot = &map->slots[links[index] - 1];
            (void)slot->key;
            links[index] = of_heads ? slot->file_prev : slot->hash_next;
        }
    }
}

void map_prefetch(const struct map *map, const struct lines_record *records, size_t count)
{
    uint32_t lines[MAP_LOOK_AHEAD], heads[MAP_LOOK_AHEAD];

    for (size_t index = 0; index < count; index++)
        __builtin_prefetch(&map->slots[MIN(records[index].slot, map->slot_count)]);
    for (size_t index = 0; index < count; index++) {
        const struct lines_record *record = &records[index];
        bool frees = !record->valid && record->slot < map->slot_count;
        uint64_t key = frees ? map->slots[record->slot].key : record->key;
        lines[index] = *bucket_of(map, key, frees ? map->slots[record->slot].line : record->line);
        heads[index] = *heads_of(map, key);
    }
    walk_chains(map, lines, count, false);
    walk_chains(map, heads, count, true);
}

static void prefetch_run(const struct map *map, uint64_t key, uint32_t line, uint32_t count)
{
    uint32_t links[MAP_LOOK_AHEAD];

    for (uint32_t index = 0; index < count; index++)
        links[index] = *bucket_of(map, key, line + index);
    walk_chains(map, links, count, false);
}

static void join_file_after(struct map *map, uint32_t index, uint32_t before)
{
    struct slot *slot = &map->slots[index];

    slot->file_prev = before + 1;
    slot->file_next = map->slots[before].file_next;
    map->slots[before].file_next = index + 1;
    if (slot->file_next)
        map->slots[slot->file_next - 1].file_prev = index + 1;
}

static void replay_line(struct map *map, const struct lines_record *lines, uint32_t step)
{
    uint32_t index = lines->slot + step, line = lines->line + step;

    if (step % MAP_LOOK_AHEAD == 1)
        prefetch_run(map, lines->key, line, MIN(MAP_LOOK_AHEAD, lines->count - step));
    uint32_t former = map_find(map, lines->key, line);
    if (former != NO_SLOT)
        empty(map, former);
    map->slots[index] = (struct slot){.key = lines->key,
                                      .line = line,
                                      .valid = lines->valid,
                                      .dirty = lines->dirty,
                                      .partition = lines->partition};
    chain(map, index);
    if (step)
        join_file_after(map, index, index - 1);
    else
        join_file(map, index);
    map->used++;
    map->dirty += lines->dirty != 0;
}

void map_replay(struct map *map, const struct lines_record *lines)
{
    for (uint32_t step = 0; step < lines->count; step++) {
        if (map->slots[lines->slot + step].valid)
            empty(map, lines->slot + step);
        if (lines->valid)
            replay_line(map, lines, step);
    }
}

void map_resize(struct map *map, uint32_t slot_count)
{
    struct slot *slots = table_new(slot_count, sizeof(struct slot));
    struct slot *former = map->slots;
    uint32_t kept = MIN(slot_count, map->slot_count);

    g_free(map->buckets);
    g_free(map->heads);
    map->slots = slots;
    map->slot_count = slot_count;
    allocate_buckets(map);
    for (uint32_t index = 0; index < kept; index++) {
        if (!former[index].valid)
            continue;
        slots[index] = former[index];
        chain(map, index);
        if (slots[index].flags & SLOT_HEAD)
            add_head(map, index);
    }
    g_free(former);
}
