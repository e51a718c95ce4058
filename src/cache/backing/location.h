/* Says where on the backing to direct a call on a node: at its path, or, if the node has lost its
 * name, at an open descriptor. */
#pragma once

#include "cache/node/node.h"
#include "cache/tree/path.h"

struct location {
    struct place place;
    struct path_hold hold;
};

/* Holds the path or descriptor until location_release(). -ESTALE if the node has neither. */
int location_find(struct location *location, struct node *node);
void location_release(struct location *location);
#define AUTO_LOCATION __attribute__((cleanup(location_release))) struct location
