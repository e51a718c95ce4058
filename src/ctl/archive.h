/*
 * Keeps each backing's history across mounts, in an SQLite file in the cache's folder. The file is
 * open only during these calls. It may be deleted or damaged: the history in memory is complete, so
 * the next save writes a lost file again in full.
 */
#pragma once

#include "ctl/history.h"

#define ARCHIVE_FILE "stats.db"

/* Returns the intact rows of the backing's history, perhaps none. Writes nothing. history_free()
 * it. */
struct history *archive_load(const char *folder, const char *backing);
/* Replaces a damaged file, but keeps one that only cannot be written. Returns 0; -EAGAIN after
 * archive_close(), or if another program has locked the file; or -EIO. */
int archive_save(const char *folder, const char *backing, struct history *history);

/* Waits for the calls under way, and keeps this process off the file until archive_reopen().
 * Counting goes on in memory. */
void archive_close(void);
void archive_reopen(void);
