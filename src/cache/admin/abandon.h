/* Gives up dirty data that cannot be written back, when the user says so. */
#pragma once

#include "cache/node/node.h"

/* Whether the file is in conflict; or, if `or_damaged`, has dirty sectors that cannot be read. */
bool file_is_stuck(struct node *node, bool or_damaged);
/* Drops our version of a file in conflict, once `copy_out` (which may be NULL) has succeeded.
 * Writers wait meanwhile, so that nothing is written between the copy and the drop. */
int file_abandon_conflict(struct node *node, int (*copy_out)(struct node *node, void *argument),
                          void *argument);
/* Writes back what can be read, and drops the damaged sectors. */
int file_abandon_damage(struct node *node);
