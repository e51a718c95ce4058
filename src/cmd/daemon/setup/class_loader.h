/* The class file that the `ioclass` option names. */
#pragma once

#include "cache/cache.h"
#include "cmd/daemon/setup/arguments.h"

/* Starts zeroed. */
struct loaded_classes {
    char *path; /* NULL for no rules */
    struct classes *classes;
    uint64_t fingerprint; /* for core_set_classes() */
    bool is_empty;        /* as a save that failed leaves it */
};

struct class_mount {
    const char *backing, *mountpoint;
    /* A file inside the mount is read from here: before it is mounted, and without the kernel. */
    struct core *core;
};

/* `value` is the option's, with an absolute path. NULL means "none". */
int class_loader_read(struct loaded_classes *loaded, const char *value, struct class_mount place,
                      struct problem *problem);
void loaded_classes_clear(struct loaded_classes *loaded);

/* Judges the file that an order names, unless only its mount can read it. */
int class_loader_check(const struct mount_args *args, struct problem *problem);
