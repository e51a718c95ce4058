/*
 * The survey collects what is known about the filesystems ("parts") that make up a backing: the one
 * that holds its root, and those mounted inside it. Nothing here touches a filesystem, so nothing
 * hangs, and any thread may call anything.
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

/* The traits that hold for every part. Takes no lock. */
struct traits survey_traits(struct survey *survey);
/* Sets the traits from an earlier mount, to be used until survey_start() finds them out. */
void survey_recall(struct survey *survey, const struct traits *traits);

/* What a look at the root has shown. */
struct root_survey {
    int mount_id;
    struct kind kind;
    bool is_empty;
};
/* Starts again, from a root that has just been opened at the absolute path `path`. */
void survey_start(struct survey *survey, const char *path, const struct root_survey *root);

/* Settles those of the kind's doubts that two stats can: of the mount's root, `top`, which may be
 * NULL, and of any folder in that mount. */
void kind_note_top(struct kind *kind, const struct statx *top, const struct statx *folder);
/* Learns from any stat, also that something has been mounted. A stat that is not `from_server` may
 * show a link count that the kernel has worked out by itself. Returns true for a folder that
 * may have its own casefold flag; read that flag, and pass it to survey_note_folder_case(). */
bool survey_note_stat(struct survey *survey, const struct statx *status, bool from_server);
/* Reads the mount options of parts with MAY_DROP_INODE_NUMBERS again. */
void survey_check_inode_numbers(struct survey *survey);
void survey_note_folder_case(struct survey *survey, const struct statx *status,
                             enum name_case name_case);

/* Whether testing `path` in another spelling is worth the round trips. If so, `doubts` gets those
 * of the part that lists it. */
bool survey_wants_case(struct survey *survey, const char *path, unsigned *doubts);
void survey_note_case(struct survey *survey, const char *path, enum name_case name_case);
