/* Finds out whether a folder ignores case, by asking for a name in another spelling. These
 * functions write nothing, but ask the server, so they may hang. */
#pragma once

#include "io/kinds.h"

/* Whether testing `name` can prove anything, on a filesystem with these doubts. Does no I/O. */
bool case_shows_in(const char *name, unsigned doubts);
/* Tests the entry `name`, for which case_shows_in() holds. `folder` may be opened with O_PATH. */
enum name_case case_of_name(int folder, const char *name, unsigned doubts);
/* Reads the casefold flag of the folder `name`, on a filesystem with MAY_FOLD_FOLDERS. */
enum name_case case_by_flag(int parent, const char *name);
/* Reads the folder's casefold flag, or else tests one of the first entries of its listing. */
enum name_case case_of_folder(int folder, unsigned doubts, bool *is_empty);
