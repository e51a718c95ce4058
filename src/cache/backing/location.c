#include "cache/backing/location.h"

#include <errno.h>

#include "cache/node/node.h"
#include "cache/tree/path.h"

int location_find(struct location *location, struct node *node)
{
    if (path_hold(&location->hold, node, "") == 0)
        location->place.path = location->hold.path;
    else
        location->place.file = descriptors_any(node);
    return location->place.path || location->place.file ? 0 : -ESTALE;
}

void location_release(struct location *location)
{
    path_release(&location->hold);
    backing_file_unref(g_steal_pointer(&location->place.file));
}
