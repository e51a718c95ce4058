/* Makes our changes on the backing durable. Skips the call where nothing is unsynced. */
#pragma once

#include "cache/node/node.h"
#include "cache/tree/path.h"

/* Syncs each name along the held paths that we have made and not synced yet. */
int sync_names_along(struct path_hold *hold);
/* Syncs our changes to a directory's entries. */
int sync_directory(struct node *directory);
/* With the backing lock: syncs the backing's file. */
int sync_backing_file(struct node *node);
/* Syncs the whole backing, once after a crash: our last changes may be unsynced there, and we have
 * no record of which. */
int sync_after_crash(struct core *core);
/* The base sync (W9): syncs the names in the file's path, and sets ENTRY_BASE_SYNCED if the file is
 * dirty. */
int sync_base(struct node *node);
/* A program's fsync of a directory: syncs its entries and the names that lead to it. */
int directory_fsync(struct node *directory);
/* With the backing lock. If the node has OWES_MTIME, sets the mtime explicitly, which keeps a
 * backing with `late_mtimes` from moving it later. Where we may not set times, a sync makes the
 * mtime move now. Either way the stamp needs a fresh stat afterwards. */
void set_owed_mtime(struct node *node, struct backing_file *file);
