/* The command line of xcachefs, as people, mount(8) and mount.fuse3 write it. */
#pragma once

#include "cmd/options/options.h"

/* A mount that somebody asks for. Starts zeroed. */
struct mount_args {
    char *backing, *mountpoint;
    struct options options;
    char *fuse_options; /* for mount_open() */
    bool allows_others; /* they have allow_other or allow_root */

    bool foreground, help, version;

    /* Found by preflight_run(). A backing in trouble will do if the cache remembers `offline`. */
    struct problem backing_problem; /* empty if there is none */
    struct problem cache_problem;   /* why `cache_optional` goes without it, or empty */
    bool cache_is_remote;
};

int arguments_parse(char *const *arguments, struct mount_args *args, struct problem *problem);
void mount_args_clear(struct mount_args *args);

void arguments_describe(GString *out);
