/* Helpers for printable text and relative paths. */
#pragma once

/* Copies `text` with control characters and broken UTF-8 as \xNN, fit for a terminal. g_free it. */
char *text_printable(const char *text);

/* What follows `folder` in the relative `path`: "" if they are equal, NULL if it lies elsewhere.
 * The folder "" holds everything. */
const char *path_below(const char *path, const char *folder);

/* Joins two relative paths, either of which may be "". g_free it. */
char *path_join(const char *folder, const char *name);

/* The folder that holds a relative path; "" at the top. g_free it. */
char *path_folder(const char *path);
