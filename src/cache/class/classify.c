#include "cache/class/classify.h"

#include "base/text.h"
#include "cache/class/marks.h"
#include "cache/lines/lines.h"
#include "cache/node/node.h"
#include "cache/tree/path.h"

/* Copies the settings of the class `number` into `membership`. This and the next two functions need
 * the classing lock. */
static void apply_class(const struct classing *classing, uint8_t number,
                        struct membership *membership)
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

static struct membership work_out_class(struct core *core, const char *path, uint64_t size,
                                        uint64_t epoch)
{
    struct membership membership = {.epoch = epoch};
    size_t length;
    const struct io_class *marked = marked_class(core, path, &length);

    membership.verdict =
        marked ? (struct class_verdict){.largest = UINT64_MAX, .partition = marked->partition}
               : classes_classify(core->classing.classes, path, size);
    membership.has_pin = g_strcmp0(mark_over(core, MARK_PIN, path, &length), PINNED) == 0;
    apply_class(&core->classing, membership.verdict.partition, &membership);
    return membership;
}

static void move_line(struct cache *cache, uint32_t slot, void *membership)
{
    lines_set_partition(cache, slot, ((const struct membership *)membership)->partition);
}

/* Under the node's lock: moves the file's lines to its partition. If the rules class each request
 * separately, the lines are where their requests put them. They then stay there when the class is
 * first worked out (`is_first`), and move only once the rules or the name change. */
static void move_lines(struct node *node, struct membership *membership, bool is_first)
{
    struct cache *cache = node->core->cache;
    const struct map *map = &cache->meta->map;
    meta_lock(cache->meta);
    uint32_t slot = map_first_of(map, node_key(node));
    /* The first line stands for all, unless a crash may have come between two steps of a move. */
    bool may_be_mixed = cache->crashed && !contents_class(node)->epoch &&
                        contents_size(node) / SECTOR / cache->line_sectors >= LINES_PER_STEP;
    bool moves = slot != NO_SLOT &&
                 (may_be_mixed || map->slots[slot].partition != membership->partition) &&
                 !(membership->verdict.per_request && is_first);
    meta_unlock(cache->meta);
    while (moves && !lines_for_each(cache, node_key(node), move_line, membership))
        continue;
}

struct membership class_of(struct node *node, uint64_t size)
{
    struct classing *classing = &node->core->classing;
    uint64_t epoch = classing->epoch;

    node_lock(node);
    struct membership former = *contents_class(node);
    node_unlock(node);
    if (former.epoch == epoch && verdict_holds(&former.verdict, size))
        return former;

    bool needs_path = classing->has_rules || classing->has_marks;
    g_autofree char *path = needs_path ? visible_path(node) : NULL;
    pthread_rwlock_rdlock(&classing->lock);
    struct membership membership = work_out_class(node->core, path ?: "", size, epoch);
    pthread_rwlock_unlock(&classing->lock);

    node_lock(node);
    /* A file that was deleted while open keeps its class. */
    if (naming_is_nameless(node) && former.epoch) {
        former.epoch = epoch;
        former.verdict = (struct class_verdict){.largest = UINT64_MAX};
        membership = former;
    } else if (needs_path && !path) {
        /* A folder above the file has gone, so there is no path by which to unpin it. */
        membership.partition = PARTITION_DEFAULT;
        membership.has_pin = membership.pinned = false;
    }
    move_lines(node, &membership, !former.epoch && !classing->moving_all);
    contents_set_class(node, &membership);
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
        apply_class(classing, classes_classify_request(classing->classes, &class->verdict, request),
                    class);
        request->process_name = NULL;
    }
    pthread_rwlock_unlock(&classing->lock);
}

void class_explain(struct node *node, char **name, char **rule)
{
    struct core *core = node->core;
    g_autofree char *path = visible_path(node) ?: g_strdup("");
    size_t length;

    uint64_t size = node->type == S_IFDIR ? SIZE_OF_FOLDER : node_size(node);
    pthread_rwlock_rdlock(&core->classing.lock);
    const struct classes *classes = core->classing.classes;
    *name =
        g_strdup(classes_get(classes, work_out_class(core, path, size, 0).verdict.partition)->name);
    if (marked_class(core, path, &length)) {
        path[length] = '\0';
        g_autofree char *shown = text_printable(path);
        *rule = g_strdup_printf("`xcachectl classify` put /%s in this class", shown);
    } else {
        *rule = classes_explain(classes, path, size);
    }
    pthread_rwlock_unlock(&core->classing.lock);
}
