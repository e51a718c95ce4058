#include "fs/control/access.h"

#include <errno.h>
#include <linux/limits.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>

#include "base/text.h"
#include "cache/names/freshen.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/path.h"
#include "fs/ops/xattrs.h"

enum { OWNER_SHIFT = 6, GROUP_SHIFT = 3 };

void guest_free(struct guest *guest)
{
    if (guest)
        g_array_unref(guest->groups);
    g_free(guest);
}

static bool is_plain_path(const char *path)
{
    g_autofree char *slashed = g_strconcat("/", path, "/", NULL);
    return !*path || !(strstr(slashed, "//") || strstr(slashed, "/./") || strstr(slashed, "/../"));
}

static struct caller *caller_of(const struct guest *guest)
{
    struct caller *caller = g_new(struct caller, 1);

    *caller = (struct caller){.uid = guest->uid,
                              .gid = guest->gid,
                              .group_count = (int)MIN(guest->groups->len, CALLER_MAX_GROUPS),
                              .stands_in = guest->groups->len > CALLER_MAX_GROUPS};
    for (int index = 0; index < caller->group_count; index++)
        caller->groups[index] = g_array_index(guest->groups, gid_t, index);
    return caller;
}

int guest_enter(struct guest *guest, struct core *core, char **path, struct problem *problem)
{
    if (!guest)
        return 0;
    guest->caller = caller_of(guest);
    backing_act_as(guest->caller);
    guest->folder = node_get(core, guest->folder_id);
    guest->folder_path = guest->folder ? visible_path(guest->folder) : NULL;
    int error = !guest->folder_path ? -ESTALE : is_plain_path(*path) ? 0 : -EINVAL;
    if (error)
        return problem_set(problem, error, "cannot find %s: %s", *path, g_strerror(-error));

    g_autofree char *rest = *path;
    *path = path_join(guest->folder_path, rest);
    return 0;
}

void guest_leave(struct guest *guest)
{
    if (!guest)
        return;
    backing_act_as(NULL);
    g_clear_pointer(&guest->caller, g_free);
    g_clear_pointer(&guest->folder_path, g_free);
    node_unref(g_steal_pointer(&guest->folder));
}

static bool is_member(const struct guest *guest, uint32_t group)
{
    for (guint index = 0; index < guest->groups->len; index++)
        if (g_array_index(guest->groups, gid_t, index) == group)
            return true;
    return guest->gid == group;
}

static bool covers(unsigned granted, unsigned rights)
{
    return (granted & rights) == rights;
}

/* For a guest who is not the owner. If a file has an ACL, its mode's group bits are the mask. */
static bool acl_allows(const struct guest *guest, const struct attr *attr,
                       const struct posix_acl_xattr_entry *entries, size_t count, int rights)
{
    bool in_a_group = false, by_a_group = false;
    unsigned mask = attr->mode >> GROUP_SHIFT;

    for (const struct posix_acl_xattr_entry *entry = entries; entry < entries + count; entry++) {
        if (entry->e_tag == ACL_USER && entry->e_id == guest->uid)
            return covers(entry->e_perm & mask, rights);
        if ((entry->e_tag == ACL_GROUP && is_member(guest, entry->e_id)) ||
            (entry->e_tag == ACL_GROUP_OBJ && is_member(guest, attr->gid))) {
            in_a_group = true;
            by_a_group |= covers(entry->e_perm & mask, rights);
        }
    }
    return in_a_group ? by_a_group : covers(attr->mode, rights);
}

static bool allows_other_than_owner(const struct guest *guest, struct node *node, int rights)
{
    const ssize_t header = sizeof(struct posix_acl_xattr_header);
    g_autofree char *acl = g_malloc(XATTR_SIZE_MAX);
    ssize_t length = fs_get_xattr(node, "system.posix_acl_access", acl, XATTR_SIZE_MAX);
    struct attr attr;

    node_get_attr(node, &attr);
    if (length < 0 && length != -ENODATA)
        return false;
    /* Like the kernel, ignore an ACL whose mask is empty. */
    if (length > header && attr.mode & S_IRWXG)
        return acl_allows(guest, &attr, (const void *)(acl + header),
                          (length - header) / sizeof(struct posix_acl_xattr_entry), rights);
    return covers(is_member(guest, attr.gid) ? attr.mode >> GROUP_SHIFT : attr.mode, rights);
}

static bool owns(const struct guest *guest, struct node *node, struct attr *attr)
{
    node_get_attr(node, attr);
    return attr->uid == guest->uid;
}

bool guest_may(const struct guest *guest, struct node *node, int rights)
{
    struct attr attr;

    if (!guest)
        return true;
    /* The guest's own files are not revalidated, which saves a walk a round trip for each. */
    if (!(node->type == S_IFREG && owns(guest, node, &attr)) && node_freshen(node))
        return false;
    return owns(guest, node, &attr) ? covers(attr.mode >> OWNER_SHIFT, rights)
                                    : allows_other_than_owner(guest, node, rights);
}

bool guest_may_read(const struct guest *guest, struct node *node)
{
    return node->type == S_IFLNK ||
           guest_may(guest, node, node->type == S_IFDIR ? R_OK | X_OK : R_OK);
}

bool guest_may_change(const struct guest *guest, struct node *node)
{
    struct attr attr;

    if (!guest)
        return true;
    if (node_freshen(node))
        return false;
    if (owns(guest, node, &attr))
        return true;
    return node->type == S_IFDIR
               ? !(attr.mode & S_ISVTX) && guest_may(guest, node, R_OK | W_OK | X_OK)
               : guest_may(guest, node, W_OK);
}
