#include "cache/class/partitions.h"

#include "cache/class/marks.h"
#include "cache/common/state.h"

void classing_open(struct core *core)
{
    struct classing *classing = &core->classing;

    classing->lock = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    classing->classes = classes_new();
    classing->to_walk = g_array_new(FALSE, FALSE, sizeof(uint64_t));
    marks_load(core);
}

void classing_close(struct core *core)
{
    classes_unref(core->classing.classes);
    g_array_unref(core->classing.to_walk);
    for (int kind = 0; kind < MARK_KINDS; kind++)
        g_hash_table_unref(core->classing.marks[kind]);
}

static char *partition_note(int partition)
{
    return g_strdup_printf("partition:%d", partition);
}

static bool partition_is_used(const struct cache *cache, int partition, const uint8_t *chosen)
{
    bool used = memchr(chosen, partition, PARTITION_COUNT);
    for (const GList *item = cache->cores; item && !used; item = item->next)
        used = memchr(((const struct core *)item->data)->classing.partitions, partition,
                      PARTITION_COUNT);
    return used;
}

/* Under the meta lock. Returns the partition noted for the class `name`; or else an unused one,
 * preferably without lines; or else PARTITION_DEFAULT. */
static uint8_t partition_for(struct cache *cache, const char *name, const uint8_t *chosen)
{
    int spare = PARTITION_DEFAULT;

    for (int partition = PARTITION_PINNED - 1; partition > PARTITION_DEFAULT; partition--) {
        g_autofree char *key = partition_note(partition);
        const char *owner = g_hash_table_lookup(cache->meta->notes, key);
        if (g_strcmp0(owner, name) == 0)
            return partition;
        if (!partition_is_used(cache, partition, chosen) &&
            (!spare || (!owner && !evictor_occupancy(cache->evictor, partition))))
            spare = partition;
    }
    g_autofree char *key = partition_note(spare);
    if (spare)
        meta_set_note(cache->meta, key, name);
    return spare;
}

void classing_take_classes(struct core *core, struct classes *classes)
{
    struct classing *classing = &core->classing;
    uint8_t chosen[PARTITION_COUNT] = {0};

    pthread_rwlock_wrlock(&classing->lock);
    meta_lock(core->cache->meta);
    memset(classing->partitions, 0, sizeof classing->partitions);
    classing->has_rules = false;
    for (int number = 1; number < PARTITION_PINNED; number++) {
        const struct io_class *class = classes_get(classes, number);
        chosen[number] =
            class ? partition_for(core->cache, class->name, chosen) : PARTITION_DEFAULT;
        classing->has_rules |= class != NULL;
    }
    memcpy(classing->partitions, chosen, sizeof chosen);
    struct classes *former = classing->classes;
    classing->classes = classes_ref(classes);
    classing->epoch++;
    meta_unlock(core->cache->meta);
    pthread_rwlock_unlock(&classing->lock);
    classes_unref(former);
}

void classing_apply_rules(struct cache *cache)
{
    struct partition_rule own[PARTITION_COUNT], rules[PARTITION_COUNT];

    meta_lock(cache->meta);
    uint32_t slots = cache->meta->map.slot_count;
    for (int partition = 0; partition < PARTITION_COUNT; partition++)
        rules[partition] = (struct partition_rule){PRIORITY_DEFAULT, false, 0, UINT32_MAX};
    rules[PARTITION_PINNED] =
        (struct partition_rule){0, true, 0, (uint64_t)slots * PINNED_PERCENT / 100};

    /* Where cores share a partition, the rule of the core that was added first applies. */
    for (const GList *item = g_list_last(cache->cores); item; item = item->prev) {
        const struct classing *classing = &((const struct core *)item->data)->classing;
        classes_rules(classing->classes, slots, cache->line_sectors * SECTOR, own);
        for (int number = 0; number < PARTITION_PINNED; number++)
            if (number == PARTITION_DEFAULT || classing->partitions[number])
                rules[classing->partitions[number]] = own[number];
    }
    for (int partition = 0; partition < PARTITION_COUNT; partition++)
        evictor_set_rule(cache->evictor, partition, rules[partition]);
    meta_unlock(cache->meta);
}

static void clear_core_class(void *class)
{
    g_free(((struct core_class *)class)->name);
}

GArray *core_list_classes(struct core *core)
{
    struct classing *classing = &core->classing;
    GArray *list = g_array_new(FALSE, FALSE, sizeof(struct core_class));

    g_array_set_clear_func(list, clear_core_class);
    pthread_rwlock_rdlock(&classing->lock);
    for (int number = 0; number < PARTITION_PINNED; number++) {
        const struct io_class *class = classes_get(classing->classes, number);
        if (class)
            g_array_append_val(
                list, ((struct core_class){g_strdup(class->name), classing->partitions[number]}));
    }
    pthread_rwlock_unlock(&classing->lock);
    meta_lock(core->cache->meta);
    if (evictor_occupancy(core->cache->evictor, PARTITION_PINNED))
        g_array_append_val(list, ((struct core_class){g_strdup("pinned"), PARTITION_PINNED}));
    meta_unlock(core->cache->meta);
    return list;
}

bool class_exists(struct core *core, const char *name)
{
    pthread_rwlock_rdlock(&core->classing.lock);
    bool exists = classes_find(core->classing.classes, name) != NULL;
    pthread_rwlock_unlock(&core->classing.lock);
    return exists;
}
