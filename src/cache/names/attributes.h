/* chmod, chown, utimes, truncate, chattr and setxattr. */
#pragma once

#include "cache/names/change.h"
#include "cache/node/node.h"

/* A field that is not to change has all bits set, or for a time UTIME_OMIT. */
struct new_attributes {
    uint32_t mode, uid, gid;
    uint64_t size;
    struct instant times[2];
};

#define NO_NEW_ATTRIBUTES     \
    ((struct new_attributes){ \
        UINT32_MAX, UINT32_MAX, UINT32_MAX, UINT64_MAX, {{0, UTIME_OMIT}, {0, UTIME_OMIT}}})

int attributes_set(struct node *node, const struct new_attributes *wanted);
/* Makes a change for which the caller supplies the backing call, such as setting an xattr. */
int attributes_set_by_call(struct node *node, const struct attribute_change *change);
/* The same for the flags of chattr. `restricts` says that the file becomes immutable or
 * append-only. It could not be written back then, so its dirty data is flushed first, and later
 * writes go through. */
int attributes_set_flags(struct node *node, const struct attribute_change *change, bool restricts);
