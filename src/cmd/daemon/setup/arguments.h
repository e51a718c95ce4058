/* The command line of xcachefs, as people, mount(8) and mount.fuse3 write it. */
#pragma once

#include "cmd/options/options.h"

/* What a mount was asked to be. Starts zeroed. */
struct mount_args {
    char *backing, *mountpoint;
    struct options options;
    char *fuse_options; /* for mount_open() */
    bool allows_others; /* `fuse_options` has allow_other or allow_root */

    bool foreground, help, version;

    /* Set by preflight_run(). A mount goes on despite a `backing_problem` if the cache remembers
     * the `offline` option. */
    struct problem backing_problem; /* why the backing is unusable, or empty */
    struct problem cache_problem;   /* why a `cache_optional` mount has no cache, or empty */
    bool cache_is_remote;
};

int arguments_parse(char *const *arguments, struct mount_args *args, struct problem *problem);
void mount_args_clear(struct mount_args *args);

/* Appends the text of --help. */
void arguments_describe(GString *out);
