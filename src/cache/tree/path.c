/*
 * A hold counts in `position.holds` of each node from the root down. It gets all of those nodes at
 * once, or waits with none. A hold with a `moving` node waits only for older holds, so holds cannot
 * deadlock.
 */
#include "cache/tree/path.h"

#include <errno.h>
#include <string.h>

#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/tree_lock.h"

/* One component of a path. A root has no `directory`; a node without a name has no `name`
 * either. */
struct component {
    struct node *directory;
    const char *name;
};

typedef struct component locator(const struct node *node);

/* Where programs see the node. */
static struct component locate_in_mount(const struct node *node)
{
    return (struct component){node->position.parent, node->position.name};
}

/* Where the node is on the backing. Every path that goes to the backing is built from this. It
 * equals the place in the mount: a name changes on the backing first, but nobody else can hold the
 * path until the mount has followed. */
static struct component locate_on_backing(const struct node *node)
{
    return locate_in_mount(node);
}

static bool is_rooted(locator *locate, const struct node *node)
{
    while (locate(node).directory)
        node = locate(node).directory;
    return locate(node).name != NULL;
}

static char *build_path(locator *locate, const struct node *node, const char *name)
{
    size_t length = strlen(name), total = length;
    for (struct component component = locate(node); component.directory;
         component = locate(component.directory))
        total += strlen(component.name) + (total > 0);
    char *path = g_malloc(total + 1), *start = path + total - length;
    memcpy(start, name, length + 1);
    for (struct component component = locate(node); component.directory;
         component = locate(component.directory)) {
        if (*start)
            *--start = '/';
        length = strlen(component.name);
        start = memcpy(start - length, component.name, length);
    }
    return path;
}

static bool is_blocked(struct path_request request)
{
    for (const struct node *at = request.directory; at; at = locate_on_backing(at).directory)
        if (at->position.moving)
            return true;
    return request.moving && request.moving->position.moving;
}

static char *take(struct path_hold *hold, struct path_request request)
{
    for (struct node *at = request.directory; at; at = locate_on_backing(at).directory) {
        node_acquire(at);
        at->position.holds++;
        g_ptr_array_add(hold->nodes, at);
    }
    if (request.moving)
        request.moving->position.moving = true;
    return request.directory ? build_path(locate_on_backing, request.directory, request.name)
                             : NULL;
}

static bool held_by_others(const struct path_hold *hold, const struct node *node)
{
    unsigned own = 0;
    for (guint index = 0; node && index < hold->nodes->len; index++)
        own += hold->nodes->pdata[index] == node;
    return node && node->position.holds > own;
}

int path_hold_for_change(struct path_hold *hold, struct path_request one, struct path_request other)
{
    struct cache *cache = one.directory->core->cache;
    struct tree *tree = tree_lock(cache);

    *hold = (struct path_hold){0};
    while (is_blocked(one) || is_blocked(other))
        pthread_cond_wait(&tree->paths_changed, &tree->lock);
    bool rooted = is_rooted(locate_on_backing, one.directory) &&
                  (!other.directory || is_rooted(locate_on_backing, other.directory));
    if (rooted) {
        *hold =
            (struct path_hold){cache, g_ptr_array_new(), {one.moving, other.moving}, NULL, NULL};
        hold->path = take(hold, one);
        hold->other_path = take(hold, other);
        while (held_by_others(hold, one.moving) || held_by_others(hold, other.moving))
            pthread_cond_wait(&tree->paths_changed, &tree->lock);
    }
    tree_unlock(cache);
    return rooted ? 0 : -ESTALE;
}

int path_hold(struct path_hold *hold, struct node *node, const char *name)
{
    return path_hold_for_change(hold, (struct path_request){node, name, NULL},
                                (struct path_request){0});
}

void path_release(struct path_hold *hold)
{
    if (!hold->nodes)
        return;
    struct tree *tree = tree_lock(hold->cache);
    for (int index = 0; index < PATHS_PER_HOLD; index++)
        if (hold->moving[index])
            hold->moving[index]->position.moving = false;
    for (guint index = 0; index < hold->nodes->len; index++) {
        struct node *node = hold->nodes->pdata[index];
        node->position.holds--;
        node_release(node);
    }
    pthread_cond_broadcast(&tree->paths_changed);
    tree_unlock(hold->cache);

    g_ptr_array_unref(hold->nodes);
    g_free(hold->path);
    g_free(hold->other_path);
    *hold = (struct path_hold){0};
}

static char *current_path(locator *locate, struct node *node)
{
    tree_lock(node->core->cache);
    char *path = is_rooted(locate, node) ? build_path(locate, node, "") : NULL;
    tree_unlock(node->core->cache);
    return path;
}

char *visible_path(struct node *node)
{
    return current_path(locate_in_mount, node);
}

char *backing_path(struct node *node)
{
    return current_path(locate_on_backing, node);
}
