#include "fs/ops/flags.h"

#include <errno.h>

#include "cache/names/attributes.h"
#include "fs/fs.h"

struct control {
    unsigned command;
    union file_flags *flags;
};

bool is_about_flags(unsigned command)
{
    return command == FS_IOC_GETFLAGS || command == FS_IOC_SETFLAGS ||
           command == FS_IOC_FSGETXATTR || command == FS_IOC_FSSETXATTR;
}

static int control_flags(struct backing *backing, struct place place, const void *argument)
{
    const struct control *control = argument;
    return backing_control_flags(backing, place, control->command, control->flags);
}

static int get_flags(struct node *node, const struct control *control)
{
    AUTO_WHEREABOUTS at = {0};
    return whereabouts_find(&at, node) ?: control_flags(node->core->backing, at.place, control);
}

static bool restricts_writes(const struct node *node, const struct control *control)
{
    return node->type == S_IFREG &&
           (control->command == FS_IOC_SETFLAGS
                ? control->flags->plain & (FS_IMMUTABLE_FL | FS_APPEND_FL)
                : control->flags->extended.fsx_xflags & (FS_XFLAG_IMMUTABLE | FS_XFLAG_APPEND));
}

/* An immutable or append-only file could not be written back any more, so its dirty data goes
 * first, and later writes go through. */
static int set_flags(struct node *node, const struct control *control)
{
    bool restricts = restricts_writes(node, control);
    struct range range;

    early_ack_await(node);
    range_lock(node, &range, WHOLE_FILE);
    int error = restricts ? file_flush(node, WHOLE_FILE, NULL) : 0;
    node_lock_backing(node);
    error = error ?: change_by_call(node, EXPECT_CTIME, control_flags, control);
    node_lock(node);
    node->restricted = error ? node->restricted : restricts;
    node_unlock(node);
    node_unlock_backing(node);
    range_unlock(node, &range);
    invalidate_kernel(node->core, INVALIDATE_ATTRIBUTES, node->id, NULL);
    return error;
}

int fs_control_flags(struct node *node, unsigned command, union file_flags *flags)
{
    const struct control control = {command, flags};
    return _IOC_DIR(command) & _IOC_WRITE ? set_flags(node, &control) : get_flags(node, &control);
}
