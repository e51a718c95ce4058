/* chmod, chown, utimes, truncate, chattr and setxattr. */
#pragma once

#include "cache/names/change.h"
#include "cache/node/node.h"

/* What is not to change is all ones, or UTIME_OMIT. */
struct new_attributes {
    uint32_t mode, uid, gid;
    uint64_t size;
    struct instant times[2];
};

#define NO_NEW_ATTRIBUTES     \
    ((struct new_attributes){ \
        UINT32_MAX, UINT32_MAX, UINT32_MAX, UINT64_MAX, {{0, UTIME_OMIT}, {0, UTIME_OMIT}}})

int attributes_set(struct node *node, const struct new_attributes *wanted);
/* A change that the caller makes with a call of its own, such as of an xattr. */
int attributes_set_by_call(struct node *node, const struct attribute_change *change);
/* The same for the flags of chattr. A file that this `restricts` to being immutable or append-only
 * could not be written back any more, so its dirty data goes first, and later writes go through. */
int attributes_set_flags(struct node *node, const struct attribute_change *change, bool restricts);
