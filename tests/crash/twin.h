/*
 * Two backings with the same quirks and the same files. A program does the same to both, to one
 * through the cache and to the other directly, and must not be able to tell which is which.
 */
#pragma once

#include "cache/node/node.h"
#include "host.h"
#include "scene.h"

#define BARE "/bare"
enum { TWIN_HANDLES = 4 };

/* A file that is open on both sides. */
struct pair {
    struct node *node; /* NULL while there is none */
    struct backing_file *file;
    uint64_t serial; /* the bare backing's */
    int flags;
};

struct twin {
    struct host host;
    struct backing *bare;
    unsigned quirks;
    GRand *random;
    struct pair pairs[TWIN_HANDLES];
    char *title, *fault;
};

void twin_init(struct twin *twin, uint32_t seed, unsigned quirks);
void twin_destroy(struct twin *twin);

uint32_t twin_random(struct twin *twin, uint32_t limit);
void twin_fail(struct twin *twin, const char *format, ...) G_GNUC_PRINTF(2, 3);
/* Fails if two results differ. Returns whether both are a success. */
bool twin_agrees(struct twin *twin, int64_t mounted, int64_t bare);
#define twin_trace(...) (g_test_verbose() ? g_printerr(__VA_ARGS__), g_printerr("\n") : (void)0)

/* With a mode and a coherence picked at random. */
void twin_mount(struct twin *twin);
void twin_unmount(struct twin *twin);
void pair_close(struct pair *pair);

/* All paths of the bare backing, starting with "". g_ptr_array_unref it. */
GPtrArray *twin_paths(void);

/* These compare what the mount shows with the bare backing. */
void twin_compare_attributes(struct twin *twin, struct node *node, struct place place);
void twin_compare_listing(struct twin *twin, const char *path);
void twin_compare_mount(struct twin *twin);
/* Flushes, and compares the two backings. */
void twin_compare_backings(struct twin *twin);

/* twin_steps.c. Takes random steps until the sides differ. */
void twin_run(struct twin *twin, unsigned steps);
