/* A list of patterns, with the meaning that they have in a .gitignore at the top of the mount. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct patterns;

/* A path split into its names once, to be matched against many lists. */
struct path_names {
    char **names;
    size_t depth;
    bool folder;
};

struct path_names path_names_split(const char *path, bool folder);
void path_names_clear(struct path_names *path);

struct patterns *patterns_new(void);
void patterns_free(struct patterns *patterns);
/* Returns NULL, or what is wrong with the pattern. */
const char *patterns_add(struct patterns *patterns, const char *text);

/* Returns the text of the pattern that matches the path or a folder above it, or NULL. */
const char *patterns_match(const struct patterns *patterns, const struct path_names *path);
