/*
 * A hold counts itself on each node from the root down. It gets all of them at once or waits with
 * none, and a mover waits only for holds that are older than its own, so there is no cycle.
 */
#include "cache/tree/path.h"

#include <errno.h>
#include <string.h>

#include "cache/tree/rows.h"

static bool is_rooted(const struct node *node)
{
    while (node->parent)
        node = node->parent;
    return node->name != NULL;
}

static char *build_path(const struct node *node, const char *name)
{
    size_t length = strlen(name), total = length;

    for (const struct node *at = node; at->parent; at = at->parent)
        total += strlen(at->name) + (total > 0);
    char *path = g_malloc(total + 1), *start = path + total - length;
    memcpy(start, name, length + 1);
    for (const struct node *at = node; at->parent; at = at->parent) {
        if (*start)
            *--start = '/';
        length = strlen(at->name);
        start = memcpy(start - length, at->name, length);
    }
    return path;
}

static bool is_blocked(struct path_request request)
{
    for (const struct node *at = request.directory; at; at = at->parent)
        if (at->moving)
            return true;
    return request.moving && request.moving->moving;
}

static char *take(struct path_hold *hold, struct path_request request)
{
    for (struct node *at = request.directory; at; at = at->parent) {
        node_acquire(at);
        at->holds++;
        g_ptr_array_add(hold->nodes, at);
    }
    if (request.moving)
        request.moving->moving = true;
    return request.directory ? build_path(request.directory, request.name) : NULL;
}

static bool held_by_others(const struct path_hold *hold, const struct node *node)
{
    unsigned own = 0;
    for (guint index = 0; node && index < hold->nodes->len; index++)
        own += hold->nodes->pdata[index] == node;
    return node && node->holds > own;
}

int path_hold_for_change(struct path_hold *hold, struct path_request one, struct path_request other)
{
    struct cache *cache = one.directory->core->cache;
    struct tree *tree = tree_lock(cache);

    *hold = (struct path_hold){0};
    while (is_blocked(one) || is_blocked(other))
        pthread_cond_wait(&tree->paths_changed, &tree->lock);
    bool rooted = is_rooted(one.directory) && (!other.directory || is_rooted(other.directory));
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
            hold->moving[index]->moving = false;
    for (guint index = 0; index < hold->nodes->len; index++) {
        struct node *node = hold->nodes->pdata[index];
        node->holds--;
        node_release(node);
    }
    pthread_cond_broadcast(&tree->paths_changed);
    tree_unlock(hold->cache);

    g_ptr_array_unref(hold->nodes);
    g_free(hold->path);
    g_free(hold->other_path);
    *hold = (struct path_hold){0};
}

char *visible_path(struct node *node)
{
    tree_lock(node->core->cache);
    char *path = is_rooted(node) ? build_path(node, "") : NULL;
    tree_unlock(node->core->cache);
    return path;
}
