/* The class file that the `ioclass` option names. */
#pragma once

#include "cache/cache.h"
#include "cmd/daemon/setup/arguments.h"

/* Starts zeroed. */
struct rulebook {
    char *path; /* NULL for no rules */
    struct classes *classes;
    uint64_t fingerprint; /* for core_set_classes() */
    bool is_empty;        /* as a save that failed leaves it */
};

struct rulebook_place {
    const char *backing, *mountpoint;
    /* A file inside the mount is read from here: before it is mounted, and without the kernel. */
    struct core *core;
};

/* `value` is the option's, with an absolute path. NULL means "none". */
int rulebook_read(struct rulebook *book, const char *value, struct rulebook_place place,
                  struct problem *problem);
void rulebook_clear(struct rulebook *book);

/* Judges the file that an order names, unless only its mount can read it. */
int rulebook_check(const struct order *order, struct problem *problem);
