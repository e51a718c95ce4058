/* The inside of struct classes, and what the formats use to fill in a set and its verdicts. */
#pragma once

#include <glib.h>

#include "policy/classes.h"

struct classes {
    _Atomic unsigned references;
    char *file_name;
    GPtrArray *warnings;
    struct io_class *by_partition[PARTITION_COUNT];
    const struct class_format *format;
    GPtrArray *rules; /* the format's own, in the order in which they are tried */
    bool need_process_name;
};

/* Adds a class with default settings. */
struct io_class *class_set_add(struct classes *classes, uint8_t partition, const char *name);
/* By name, in any letter case. NULL if there is none. */
const struct io_class *class_set_find(const struct classes *classes, const char *name);

/* Narrows the range of sizes for which `verdict` holds to the side of `boundary` that has `size`.
 * `boundary` itself belongs to the upper side. */
void verdict_split(struct class_verdict *verdict, uint64_t size, uint64_t boundary);
