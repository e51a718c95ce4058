/*
 * Histories across mounts, in an SQLite file that may be deleted or damaged at no cost. The file is
 * open only during these calls. Memory has the truth, so a lost file is written again in full.
 */
#pragma once

#include "ctl/history.h"

#define ARCHIVE_FILE "stats.db"

/* What can be read of it, and is intact. Writes nothing. history_free() it. */
struct history *archive_load(const char *folder, const char *backing);
/* Returns 0; -EAGAIN if the file is closed or another program has locked it; or -EIO. */
int archive_save(const char *folder, const char *backing, struct history *history);

/* Waits for the calls under way, and keeps this process off the file until archive_reopen().
 * Counting goes on in memory. */
void archive_close(void);
void archive_reopen(void);
