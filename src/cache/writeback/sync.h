/* Makes our changes on the backing durable, with no trip where none is owed. */
#pragma once

#include "cache/node/node.h"
#include "cache/tree/path.h"

/* Syncs the names that the held paths lead through, where we made them. */
int sync_names_along(struct path_hold *hold);
/* Syncs our changes to a directory's entries. */
int sync_directory(struct node *directory);
/* With the turn: syncs the backing's file. */
int sync_backing_file(struct node *node);
/* A kill leaves our last changes unsynced on the backing, and us without a record of which. */
int sync_after_crash(struct core *core);
/* Syncs the names that the file depends on, and marks it anchored if it is dirty. */
int sync_base(struct node *node);
/* fsync of a directory. */
int directory_sync(struct node *directory);
/* With the backing lock. Pays OWES_MTIME: a backing with `late_mtimes` leaves an mtime alone once
 * it has been set. Where we may not set it, a sync makes it move now. A stat is owed afterwards. */
void settle_mtime(struct node *node, struct backing_file *file);
