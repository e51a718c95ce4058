#include "cache/class/classify.h"

#include <inttypes.h>

#include "base/text.h"
#include "cache/lines/lines.h"
#include "cache/tree/path.h"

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

/* ---- Partitions: a class has the one that the cache has noted under its name ---- */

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

/* Under the meta lock. Prefers one that has no lines left. */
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

static void take_classes(struct core *core, struct classes *classes)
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

    /* Where cores share a partition, the one that came first has its say. */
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

void core_set_classes(struct core *core, struct classes *classes, uint64_t fingerprint)
{
    g_autofree char *key = g_strconcat("classes:", core->path, NULL);
    g_autofree char *noted = cache_recall(core->cache, key);
    g_autofree char *current = fingerprint ? g_strdup_printf("%" PRIx64, fingerprint) : NULL;

    take_classes(core, classes);
    classing_apply_rules(core->cache);
    if (g_strcmp0(noted, current) != 0) {
        reclassify_all(core);
        cache_remember(core->cache, key, current);
    } else {
        reclassify_after_crash(core);
    }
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

/* ---- A file's class. All under the classing lock ---- */

static void join(const struct classing *classing, uint8_t number, struct membership *membership)
{
    const struct io_class *class = classes_get(classing->classes, number);

    membership->mode = class->mode;
    membership->seq_cutoff = class->seq_cutoff;
    membership->partition = membership->has_pin ? PARTITION_PINNED : classing->partitions[number];
    membership->pinned = membership->has_pin || class->pinned;
}

static const struct io_class *marked_class(struct core *core, const char *path, size_t *length)
{
    const char *name = mark_over(core, MARK_CLASS, path, length);
    return name ? classes_find(core->classing.classes, name) : NULL;
}

static struct membership work_out(struct core *core, const char *path, uint64_t size,
                                  uint64_t epoch)
{
    struct membership membership = {.epoch = epoch};
    size_t length;
    const struct io_class *marked = marked_class(core, path, &length);

    membership.verdict =
        marked ? (struct class_verdict){.largest = UINT64_MAX, .partition = marked->partition}
               : classes_classify(core->classing.classes, path, size);
    membership.has_pin = g_strcmp0(mark_over(core, MARK_PIN, path, &length), PINNED) == 0;
    join(&core->classing, membership.verdict.partition, &membership);
    return membership;
}

/* Where requests choose their own classes, lines stay until the rules or the name change. */
static void move_lines(struct node *node, const struct membership *membership, bool is_first)
{
    struct cache *cache = node->core->cache;
    const struct map *map = &cache->meta->map;

    meta_lock(cache->meta);
    uint32_t slot = map_first_of(map, node_key(node));
    if (slot != NO_SLOT && map->slots[slot].partition != membership->partition &&
        !(membership->verdict.per_request && is_first))
        for (; slot != NO_SLOT; slot = map_next_of(map, slot))
            lines_set_partition(cache, slot, membership->partition);
    meta_unlock(cache->meta);
}

struct membership class_of(struct node *node, uint64_t size)
{
    struct classing *classing = &node->core->classing;
    uint64_t epoch = classing->epoch;

    node_lock(node);
    struct membership former = node->membership;
    node_unlock(node);
    if (former.epoch == epoch && verdict_holds(&former.verdict, size))
        return former;

    bool needs_path = classing->has_rules || classing->has_marks;
    g_autofree char *path = needs_path ? visible_path(node) : NULL;
    pthread_rwlock_rdlock(&classing->lock);
    struct membership membership = work_out(node->core, path ?: "", size, epoch);
    pthread_rwlock_unlock(&classing->lock);

    node_lock(node);
    /* A file that was deleted while open stays where it was. */
    if (node->nameless && former.epoch) {
        former.epoch = epoch;
        former.verdict = (struct class_verdict){.largest = UINT64_MAX};
        membership = former;
    } else if (needs_path && !path) {
        /* A folder above it has gone, so nobody could unpin it again. */
        membership.partition = PARTITION_DEFAULT;
        membership.has_pin = membership.pinned = false;
    }
    node->membership = membership;
    node->partition = membership.partition;
    move_lines(node, &membership, !former.epoch && !classing->moving_all);
    node_unlock(node);
    return membership;
}

static char *process_name(uint32_t pid)
{
    g_autofree char *path = g_strdup_printf("/proc/%u/comm", pid);
    char *name = NULL;
    return g_file_get_contents(path, &name, NULL, NULL) ? g_strchomp(name) : NULL;
}

void class_of_request(struct node *node, struct class_request *request, struct membership *class)
{
    struct classing *classing = &node->core->classing;

    pthread_rwlock_rdlock(&classing->lock);
    if (class->epoch == classing->epoch) {
        g_autofree char *name =
            classes_need_process_name(classing->classes) ? process_name(request->pid) : NULL;
        request->process_name = name;
        join(classing, classes_classify_request(classing->classes, &class->verdict, request),
             class);
        request->process_name = NULL;
    }
    pthread_rwlock_unlock(&classing->lock);
}

void class_explain(struct node *node, char **name, char **rule)
{
    struct core *core = node->core;
    g_autofree char *path = visible_path(node) ?: g_strdup("");
    struct attr attr;
    size_t length;

    node_get_attr(node, &attr);
    uint64_t size = node->type == S_IFDIR ? SIZE_OF_FOLDER : attr.size;
    pthread_rwlock_rdlock(&core->classing.lock);
    const struct classes *classes = core->classing.classes;
    *name = g_strdup(classes_get(classes, work_out(core, path, size, 0).verdict.partition)->name);
    if (marked_class(core, path, &length)) {
        path[length] = '\0';
        g_autofree char *shown = text_printable(path);
        *rule = g_strdup_printf("`xcachectl classify` put /%s in this class", shown);
    } else {
        *rule = classes_explain(classes, path, size);
    }
    pthread_rwlock_unlock(&core->classing.lock);
}
