/* Reads and parses the class file that the `ioclass` option names. */
#pragma once

#include "cache/common/types.h"
#include "cmd/daemon/setup/arguments.h"

/* A class file after parsing. Starts zeroed. */
struct loaded_classes {
    char *path; /* NULL for no rules */
    struct classes *classes;
    uint64_t fingerprint; /* for core_set_classes() */
    bool is_empty;        /* the file has no bytes, as after a failed save */
};

/* The mount that the classes are for. */
struct class_mount {
    const char *backing, *mountpoint;
    /* A class file inside the mount is read through `core`, not through the kernel, which also
     * works before mounting. */
    struct core *core;
};

/* `value` is that of the `ioclass` option, with an absolute path. NULL means "none". */
int class_loader_read(struct loaded_classes *loaded, const char *value, struct class_mount place,
                      struct problem *problem);
void loaded_classes_clear(struct loaded_classes *loaded);

/* Checks that the class file in `args` parses. Skips a file inside the mount, which cannot be read
 * yet. */
int class_loader_check(const struct mount_args *args, struct problem *problem);
