/* The table of all mount options. It drives -o, `xcachectl set`, --help, and the options that a
 * cache remembers. */
#pragma once

#include "base/log.h"
#include "base/settings.h"

enum option_id {
    OPTION_CACHE,
    OPTION_SLAB,
    OPTION_SIZE,
    OPTION_LINE_SIZE,
    OPTION_ADOPT,
    OPTION_CACHE_OPTIONAL,
    OPTION_MODE,
    OPTION_COHERENCE,
    OPTION_TTL,
    OPTION_OFFLINE,
    OPTION_TIMEOUT,
    OPTION_IOCLASS,
    OPTION_SEQ_CUTOFF,
    OPTION_SEQ_THRESHOLD,
    OPTION_CONGESTED_READ,
    OPTION_CONGESTED_WRITE,
    OPTION_EVICTION,
    OPTION_PROMOTION,
    OPTION_NHIT,
    OPTION_CLEANING,
    OPTION_WRITEBACK_DELAY,
    OPTION_WRITEBACK_PERCENT,
    OPTION_WRITEBACK_RATE,
    OPTION_WRITEBACK_PAUSED,
    OPTION_DISCARD,
    OPTION_NAME_LIMIT,
    OPTION_COUNT
};

/* The value of `ioclass` that names no file. */
#define NO_CLASS_FILE "none"

enum scope {
    SCOPE_SETUP, /* acted on once, and kept in no settings */
    SCOPE_CACHE, /* a field of struct cache_settings */
    SCOPE_CORE,  /* a field of struct core_settings */
};

struct option_kind;

struct option_row {
    const char *name, *help;
    const struct option_kind *kind;
    enum scope scope;
    size_t offset;            /* of its field in the settings struct */
    bool fixed;               /* cannot change while mounted */
    const char *const *words; /* the values of a KIND_CHOICE */
    const char *zero;         /* a word that stands for 0, or NULL */
    int64_t least, most;      /* a `most` of 0 is no limit */
};

extern const struct option_row OPTIONS[OPTION_COUNT];

/* The options that the user gave, by enum option_id. Starts zeroed. */
struct options {
    char *text[OPTION_COUNT]; /* NULL if not given */
    int64_t value[OPTION_COUNT];
};

void options_clear(struct options *options);

/* Parses `item`, which is "name=value" or "name", into `options`. An unknown name fails with
 * -ENOENT, and the problem suggests the closest name in OPTIONS or `other_names` (may be NULL). */
int options_take(struct options *options, const char *item, const char *const *other_names,
                 struct problem *problem);
/* Parses `items` as changes to a running mount, which refuses options that are `fixed`. */
int options_take_live(struct options *options, const GPtrArray *items, struct problem *problem);
/* "name=value" for each option that was given. g_ptr_array_unref it. */
GPtrArray *options_list(const struct options *options);

/* Stores the given options of `scope` in `settings`, the struct that enum scope names. */
void options_apply(const struct options *options, enum scope scope, void *settings);
/* An option's value in `settings`, as it could be typed. g_free it. */
char *option_show(const struct option_row *option, const void *settings);

/* Appends the options' help text; with `live_only`, only those that can change while mounted. */
void options_describe(bool live_only, GString *out);
