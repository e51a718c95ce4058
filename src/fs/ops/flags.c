#include "fs/ops/flags.h"

#include "cache/backing/location.h"
#include "cache/names/attributes.h"
#include "cache/names/change.h"
#include "cache/node/node.h"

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
    AUTO_LOCATION at = {0};
    return location_find(&at, node) ?: control_flags(node->core->backing, at.place, control);
}

static bool restricts_writes(const struct node *node, const struct control *control)
{
    return node->type == S_IFREG &&
           (control->command == FS_IOC_SETFLAGS
                ? control->flags->plain & (FS_IMMUTABLE_FL | FS_APPEND_FL)
                : control->flags->extended.fsx_xflags & (FS_XFLAG_IMMUTABLE | FS_XFLAG_APPEND));
}

static int set_flags(struct node *node, const struct control *control)
{
    struct attribute_change change = {control_flags, control, EXPECT_CTIME, false};
    return attributes_set_flags(node, &change, restricts_writes(node, control));
}

int fs_control_flags(struct node *node, unsigned command, union file_flags *flags)
{
    const struct control control = {command, flags};
    return _IOC_DIR(command) & _IOC_WRITE ? set_flags(node, &control) : get_flags(node, &control);
}
