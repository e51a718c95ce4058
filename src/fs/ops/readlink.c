#include "fs/ops/readlink.h"

#include <errno.h>

#include "cache/backing/location.h"
#include "cache/names/freshen.h"
#include "cache/node/node.h"
#include "cache/tree/path.h"
#include "cache/tree/rows.h"
#include "cache/tree/versioned_rows.h"

ssize_t fs_readlink(struct node *node, char *target, size_t size)
{
    AUTO_LOCATION at = {0};

    int error = node_freshen(node);
    if (error)
        return error;
    uint32_t version = node_version(node);
    ssize_t length = versioned_row_get(node, ROW_TARGET, "", target, size);
    if (length >= 0 && (size_t)length <= size)
        return length;
    if (path_hold(&at.hold, node, ""))
        return -ESTALE;
    length = backing_readlink(node->core->backing, at.hold.path, target, size);
    if (length >= 0 && (size_t)length < size)
        versioned_row_put(node, ROW_TARGET, "", version, target, length);
    return length;
}
