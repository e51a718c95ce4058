/* How each kind of option value is read, shown and stored. */
#pragma once

#include "cmd/options/options.h"

struct option_kind {
    const char *placeholder; /* for --help */
    const char *wanted;      /* what a valid value looks like, for errors */
    bool (*parse)(const struct option_row *option, const char *text, int64_t *value);
    char *(*show)(const struct option_row *option, int64_t value);
};

/* Stored as bool. */
extern const struct option_kind KIND_SWITCH;
/* Stored as int. */
extern const struct option_kind KIND_CHOICE;
/* Stored in 64 bits. Both kinds of time are stored as nanoseconds; they differ in the unit of a
 * number typed without one. */
extern const struct option_kind KIND_COUNT, KIND_PERCENT, KIND_BYTES, KIND_RATE;
extern const struct option_kind KIND_SECONDS, KIND_MILLISECONDS;
/* For options that have no field in a settings struct. */
extern const struct option_kind KIND_PATH, KIND_CACHE_SIZE, KIND_LINE_SIZE;
