/*
 * The machine under test: a cache on a simulated drive, in front of a simulated backing, called as
 * the kernel would call it. Only the name store is a real file.
 */
#pragma once

#include "cache/cache.h"
#include "cache/node/node.h"
#include "cache/tree/tree.h"
#include "sim.h"

#define BACKING "/nas"
#define assert_ok(call) g_assert_cmpint(call, ==, 0)

struct host {
    char *folder;
    struct geometry geometry;
    uint32_t slot_limit; /* makes a small cache fill up sooner still; 0 for none */
    struct core_settings settings;
    struct cache *cache; /* NULL while it is not mounted */
    struct core *core;
};

/* Resets the simulator, and seeds it and GLib. */
void host_init(struct host *host, uint32_t seed, uint32_t line_size);
void host_destroy(struct host *host);

/* Formats the cache with a journal that wraps after a few commits. */
int host_format_small(struct host *host);
int host_mount(struct host *host);
/* Does not flush. After a stop of the simulator, nothing that it does is kept. */
int host_unmount(struct host *host);

enum names_fate { NAMES_KEPT, NAMES_ROLLED_BACK, NAMES_LOST };
/* Unmounts, deals out the losses of a kill or a cut, and turns the power on. */
void host_restart(struct host *host, enum names_fate fate);
int host_resize(struct host *host, uint64_t size);

/* Looks a path up and opens it, once more after -ESTALE. */
int host_open(struct host *host, const char *path, int flags, struct node **node);
void host_close(struct node *node, int flags);
/* Looks up all but the last name of a path. The directory is counted. */
int host_name(struct host *host, const char *path, struct name *name);
ssize_t host_read(struct node *node, void *data, size_t length, uint64_t offset);
int host_read_all(struct node *node, GBytes **contents);

/* A folder's names in order, with spaces between them and a slash after each folder. g_free it. */
int host_list(struct host *host, const char *path, char **listing);
int list_on_backing(const char *backing, const char *path, char **listing);
