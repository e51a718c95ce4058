/* The command line of xcachefs, as people, mount(8) and mount.fuse3 write it. */
#pragma once

#include "cmd/options/options.h"

/* A mount that somebody asks for. Starts zeroed. */
struct order {
    char *backing, *mountpoint;
    struct options options;
    char *fuse_options; /* for mount_open() */
    bool for_others;    /* they have allow_other or allow_root */

    bool foreground, help, version;

    /* Found by checks_run(). A backing in trouble will do if the cache remembers `offline`. */
    struct problem backing_trouble; /* empty if there is none */
    struct problem cache_trouble;   /* why `cache_optional` goes without it, or empty */
    bool cache_is_remote;
};

int arguments_parse(char *const *arguments, struct order *order, struct problem *problem);
void order_clear(struct order *order);

void arguments_describe(GString *out);
