/* Gives up dirty data that cannot be written back, when the user says so. */
#pragma once

#include "cache/node/node.h"

/* Whether the file is in conflict; or, if `or_damaged`, has dirty sectors that cannot be read. */
bool file_is_stuck(struct node *node, bool or_damaged);
/* Drops our version of a file in conflict, after `copy_out`, unless NULL, has succeeded. A program
 * that still has the file open waits meanwhile, or what it wrote after the copy would go too. */
int file_abandon_conflict(struct node *node, int (*copy_out)(struct node *node, void *argument),
                          void *argument);
/* Writes back what can be read, and drops the damaged sectors. */
int file_abandon_damage(struct node *node);
