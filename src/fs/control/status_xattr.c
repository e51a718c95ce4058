#include "fs/control/status_xattr.h"

#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#include "cache/names/freshen.h"
#include "cache/node/node.h"
#include "fs/control/access.h"
#include "fs/control/status.h"

/* g_free the text. */
static char *describe(struct node *node)
{
    struct file_status status;
    struct caller caller;
    g_autoptr(GArray) groups = g_array_new(FALSE, FALSE, sizeof(gid_t));

    backing_current_caller(&caller);
    g_array_append_vals(groups, caller.groups, caller.group_count);
    struct guest guest = {.uid = caller.uid, .gid = caller.gid, .groups = groups};
    control_get_status(node, caller.uid == 0 || caller.uid == geteuid() ? NULL : &guest, &status);
    char *text = g_strdup_printf(
        "cached_bytes=%" PRIu64 " dirty_bytes=%" PRIu64 " pinned=%s class=%.1024s",
        status.cached_bytes, status.dirty_bytes, status.pinned ? "yes" : "no", status.class_name);
    file_status_clear(&status);
    return text;
}

ssize_t status_xattr_get(struct node *node, void *value, size_t size)
{
    int error = node_freshen(node);
    if (error)
        return error;
    g_autofree char *text = describe(node);
    size_t length = strlen(text);
    if (size && length > size)
        return -ERANGE;
    if (size)
        memcpy(value, text, length);
    return (ssize_t)length;
}
