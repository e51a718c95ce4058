/*
 * All that is known about the filesystems that make up a backing: the one that holds its root, and
 * those mounted inside it. Each is a part. Nothing here touches a filesystem, so nothing hangs, and
 * any thread may call anything.
 */
#pragma once

#include <sys/stat.h>

#include "io/kinds.h"

/* Linux 6.8. Older kernels give an id that a later mount may get too. */
#ifndef STATX_MNT_ID_UNIQUE
#define STATX_MNT_ID_UNIQUE 0x4000U
#endif

/* What a statx() must ask for if the survey is to see its answer. */
enum { SURVEY_STATX_MASK = STATX_BASIC_STATS | STATX_BTIME | STATX_MNT_ID_UNIQUE };

struct survey;

struct survey *survey_new(void);
void survey_free(struct survey *survey);

/* The weakest of all parts. Takes no lock. */
struct traits survey_traits(struct survey *survey);
/* Stands in for what survey_start() has not found out yet. */
void survey_recall(struct survey *survey, const struct traits *traits);

/* What a look at the root has shown. */
struct root_survey {
    int mount_id;
    struct kind kind;
    bool is_empty;
};
/* Starts again, from a root that has just been opened at the absolute path `path`. */
void survey_start(struct survey *survey, const char *path, const struct root_survey *root);

/* Settles what the stat of a mount's top, and of a folder in it, can. `top` may be NULL. */
void kind_note_top(struct kind *kind, const struct statx *top, const struct statx *folder);
/* Learns from any stat, also that something has been mounted. A stat that is not `from_server` may
 * show a link count that the kernel has worked out by itself. Returns whether it is of a folder
 * that may have a case of its own, which survey_note_folder_case() should then be told. */
bool survey_note_stat(struct survey *survey, const struct statx *status, bool from_server);
void survey_note_folder_case(struct survey *survey, const struct statx *status,
                             enum name_case name_case);

/* Whether a look at the spelling of `path` is worth its trips. */
bool survey_wants_case(struct survey *survey, const char *path);
void survey_note_case(struct survey *survey, const char *path, enum name_case name_case);
