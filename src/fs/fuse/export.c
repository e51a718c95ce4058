#include "fs/fuse/export.h"

#include <errno.h>

#include "cache/names/freshen.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/tree.h"

/* The index of `flags` in /proc/PID/stat, counted from the field after the command's name. */
enum { FLAGS_FIELD = 6, PF_KTHREAD = 0x200000 };

/* The root's tag is included because a new name store, which reuses all ids, gives the root a new
 * tag. The kernel requires generation 0 for the root itself. */
uint32_t export_generation(struct node *node)
{
    struct node *root = node->core->root;
    return node == root ? 0 : node_tag(root) << NODE_TAG_BITS | node_tag(node);
}

bool export_is_dot_name(const char *name)
{
    return g_str_equal(name, ".") || g_str_equal(name, "..");
}

int export_look_up(struct node *node, const char *dot_name, struct node **found)
{
    bool is_itself = g_str_equal(dot_name, ".") || node == node->core->root;
    AUTO_NODE candidate = is_itself ? node_ref(node) : tree_parent(node, NULL);

    int error = candidate ? node_freshen(candidate) : -ESTALE;
    if (error || (node_is_nameless(candidate) && !node_is_open(candidate)))
        return error ?: -ESTALE;
    *found = g_steal_pointer(&candidate);
    return 0;
}

bool export_is_kernel_thread(pid_t pid)
{
    g_autofree char *path = g_strdup_printf("/proc/%d/stat", pid);
    g_autofree char *line = NULL;

    const char *name_end = g_file_get_contents(path, &line, NULL, NULL) ? strrchr(line, ')') : NULL;
    if (!name_end)
        return false;
    g_auto(GStrv) fields = g_strsplit(name_end + strlen(") "), " ", 0);
    return g_strv_length(fields) > FLAGS_FIELD &&
           g_ascii_strtoull(fields[FLAGS_FIELD], NULL, 10) & PF_KTHREAD;
}
