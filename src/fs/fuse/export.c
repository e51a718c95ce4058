#include "fs/fuse/export.h"

#include <errno.h>

/* A node's tag is a random number in the high bits of its row's flags; 0 until it is needed. */
enum { TAG_BITS = 20, TAG_SHIFT = 32 - TAG_BITS };
/* In /proc/PID/stat, counted from the field after the command's name. */
enum { FLAGS_FIELD = 6, PF_KTHREAD = 0x200000 };

static uint32_t tag_of(struct node *node)
{
    node_lock(node);
    bool is_new = !(node->row.flags >> TAG_SHIFT);
    if (is_new)
        node->row.flags |= (uint32_t)g_random_int_range(1, 1 << TAG_BITS) << TAG_SHIFT;
    uint32_t tag = node->row.flags >> TAG_SHIFT;
    node_unlock(node);
    if (is_new)
        node_save(node);
    return tag;
}

/* With a new name store all ids are dealt again, and then the root has a new tag too. The kernel
 * wants 0 for the root itself. */
uint32_t export_generation(struct node *node)
{
    struct node *root = node->core->root;
    return node == root ? 0 : tag_of(root) << TAG_BITS | tag_of(node);
}

bool export_is_dot_name(const char *name)
{
    return g_str_equal(name, ".") || g_str_equal(name, "..");
}

static bool is_gone(struct node *node)
{
    node_lock(node);
    bool gone = node->nameless && !node->opens;
    node_unlock(node);
    return gone;
}

int export_look_up(struct node *node, const char *dot_name, struct node **found)
{
    bool is_itself = g_str_equal(dot_name, ".") || node == node->core->root;
    AUTO_NODE candidate = is_itself ? node_ref(node) : tree_parent(node, NULL);

    int error = candidate ? node_freshen(candidate) : -ESTALE;
    if (error || is_gone(candidate))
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
