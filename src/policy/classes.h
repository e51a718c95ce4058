/*
 * I/O classes: which partition a file's lines go to, and how they are treated there.
 * A set of classes never changes, so any thread may use it while it holds a reference.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/log.h"
#include "base/size.h"
#include "policy/evictor.h"

enum {
    CLASS_LIMIT = 250,          /* besides `default` */
    CLASS_FILE_LIMIT = 1 << 20, /* bytes */
    CLASS_PATH_BIT_LIMIT = 256,
    PARTITION_PINNED = 255, /* belongs to no class; for lines pinned by xcachectl */
    AS_MOUNTED = -1,
};

/* The size by which a folder is classified. It meets no condition on size. */
#define SIZE_OF_FOLDER UINT64_MAX

struct io_class {
    const char *name; /* printable UTF-8, and unique in its set */
    uint8_t partition;
    int mode, seq_cutoff; /* enum mode and enum cutoff, or AS_MOUNTED */
    uint8_t priority;
    bool pinned;
    struct amount min, max;
};

struct class_file {
    const char *name; /* for messages */
    const void *bytes;
    size_t length;
    /* Absolute and free of symlinks, or NULL. `directory:` conditions are relative to them. */
    const char *mountpoint, *backing;
};

struct classes;

/* A set with nothing but `default`. */
struct classes *classes_new(void);
/* Reads INI or Open CAS's CSV. Fails with -EINVAL and "FILE:LINE: cause", or with -EFBIG. */
int classes_parse(const struct class_file *file, struct classes **classes, struct problem *problem);
struct classes *classes_ref(struct classes *classes);
void classes_unref(struct classes *classes);

/* Lines of "FILE:LINE: cause", ending with NULL. */
const char *const *classes_warnings(const struct classes *classes);
/* NULL if no class has that partition. Partition numbers follow the order in the file, or the CSV's
 * ids, so only the name identifies a class from one set to the next. */
const struct io_class *classes_get(const struct classes *classes, uint8_t partition);
/* By name, in any letter case. NULL if there is none. */
const struct io_class *classes_find(const struct classes *classes, const char *name);

/* Fills in the evictor's rule for every partition, PARTITION_PINNED too. Partitions without a class
 * are evicted first. Minimums that add up to more than the cache shrink in proportion. */
void classes_rules(const struct classes *classes, uint32_t slots, uint32_t line_size,
                   struct partition_rule rules[PARTITION_COUNT]);

/* The result of classifying a file. Valid until the file's path or the set changes, or
 * verdict_holds() is false for its size. */
struct class_verdict {
    uint64_t smallest, largest; /* the file sizes for which it holds, inclusive */
    uint8_t partition;
    bool per_request; /* a request may belong elsewhere: ask classes_classify_request() */
    /* Which conditions on the path hold, for classes_classify_request(); see conditions.c. */
    uint64_t path_bits[CLASS_PATH_BIT_LIMIT / 64];
};

static inline bool verdict_holds(const struct class_verdict *verdict, uint64_t size)
{
    return size >= verdict->smallest && size <= verdict->largest;
}

/* `path` is relative to the mount, without a slash at either end. */
struct class_verdict classes_classify(const struct classes *classes, const char *path,
                                      uint64_t size);
/* Says which rule classifies the file and why, in one printable line. g_free it. */
char *classes_explain(const struct classes *classes, const char *path, uint64_t size);

struct class_request {
    uint64_t file_size, offset, length;
    bool write, direct;
    uint32_t pid;             /* of the thread, as FUSE gives it */
    const char *process_name; /* its `comm`, or NULL */
};

/* Whether any rule looks at `process_name`, which is costly to find out. */
bool classes_need_process_name(const struct classes *classes);
/* Returns the partition. Allocates nothing, takes no lock, and does not look at the path. */
uint8_t classes_classify_request(const struct classes *classes, const struct class_verdict *verdict,
                                 const struct class_request *request);
