#include "cache/tree/walk.h"

#include "cache/node/node.h"
#include "cache/tree/dirents.h"
#include "cache/tree/node_table.h"
#include "cache/tree/tree.h"

enum { BATCH = 64 };

static bool visit_children(struct node *directory, GArray *pending,
                           bool (*admits)(struct node *, void *),
                           bool (*visit)(struct node *, void *), void *argument)
{
    g_autofree struct listed_name *names = g_new(struct listed_name, BATCH);
    uint64_t after = 0;

    for (size_t count; (count = tree_list(directory, after, names, BATCH));
         after = names[count - 1].cookie) {
        for (size_t index = 0; index < count; index++) {
            AUTO_NODE child = tree_follow(directory, &names[index]);
            if (!child || !tree_is_main_name(child, directory, names[index].name) ||
                (admits && !admits(child, argument)))
                continue;
            if (!visit(child, argument))
                return false;
            if (child->type == S_IFDIR)
                g_array_append_val(pending, child->id);
        }
    }
    return true;
}

bool walk_cached_where(struct node *top, bool (*admits)(struct node *, void *),
                       bool (*visit)(struct node *, void *), void *argument)
{
    g_autoptr(GArray) pending = g_array_new(FALSE, FALSE, sizeof(uint64_t));
    bool go_on = visit(top, argument);

    if (top->type == S_IFDIR)
        g_array_append_val(pending, top->id);
    while (go_on && pending->len) {
        AUTO_NODE directory =
            node_get(top->core, g_array_index(pending, uint64_t, pending->len - 1));
        g_array_set_size(pending, pending->len - 1);
        go_on = !directory || visit_children(directory, pending, admits, visit, argument);
    }
    return go_on;
}

bool walk_cached(struct node *top, bool (*visit)(struct node *, void *), void *argument)
{
    return walk_cached_where(top, NULL, visit, argument);
}
