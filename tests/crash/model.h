/*
 * What programs were told, and so may expect. Name changes go straight to the backing, so the names
 * are read from there; the model keeps which of them, and which contents, have been promised.
 */
#pragma once

#include "cache/node/node.h"
#include "history.h"
#include "host.h"
#include "scene.h"

struct file {
    uint64_t serial; /* the simulator's */
    struct history history;
    const char *path;     /* one of its names, or NULL */
    GHashTable *promised; /* one of these paths leads to it after any crash; NULL if none need */
    unsigned name_count;
    struct node *held; /* open for reading and writing, or NULL */
};

struct model {
    struct host host;
    unsigned quirks;
    GRand *random;
    GPtrArray *files;
    GPtrArray *paths;       /* all that the backing has, in lower case, starting with "" */
    GHashTable *leads;      /* from a path to its file, or to NULL for a directory */
    GString *trace;         /* what was done */
    char *fault;            /* the first broken promise */
    bool has_untold_links;  /* a crash may have hidden from the cache that two names are one file */
    bool errors_excused;    /* a drive is failing */
    bool conflicts_excused; /* records or syncs were lost, so data may have been set aside */
};

/* Sets the scene: a backing with a few files, and a random line size. Formats nothing. */
void model_init(struct model *model, uint32_t seed, unsigned quirks);
void model_destroy(struct model *model);

/* From 0 up to, but not including, `limit`. */
uint32_t model_random(struct model *model, uint32_t limit);
/* One of the spellings that the backing takes for this path. g_free it. */
char *model_spell(struct model *model, const char *path);
void model_trace(struct model *model, const char *format, ...) G_GNUC_PRINTF(2, 3);
void model_fail(struct model *model, const char *format, ...) G_GNUC_PRINTF(2, 3);
/* Whether a call has succeeded before any stop. An error without an excuse is a fault. */
bool model_accepts(struct model *model, int error, const char *what);
/* The same for a call that the backing refuses with `refusal`, unless that is 0. */
void model_expects(struct model *model, int error, int refusal, const char *what);

/* After a change of names, whatever its result. */
void model_read_names(struct model *model);
void model_promise_name(struct model *model, struct file *file);

/* Opens a file, and first finds out and judges what it holds if that is not certain. Returns NULL
 * if that fails. The node is to be given to host_close() with O_RDWR. */
struct node *model_open(struct model *model, struct file *file, const char *path);
/* The backing holds exactly what the mount shows. */
void model_check_flushed(struct model *model, const struct file *file, const char *path);
/* The rules' checker finds nothing, and no file is in conflict. */
void model_check_cache(struct model *model);
/* The mount has the backing's names, and every file holds what it may. */
void model_check_mount(struct model *model);
/* Flushes; the backing then equals the mount. */
void model_flush(struct model *model);

/* Mounts, with a mode and a coherence picked at random. */
bool model_mount(struct model *model);
bool model_unmount(struct model *model);
/* After a kill or a cut: restarts the host, and judges what is left on the backing. */
void model_restart(struct model *model, enum names_fate fate);

/* Fails the test, with the trace, if a promise was broken. */
void model_assert_sound(const struct model *model);
