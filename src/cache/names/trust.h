/* Decides what may be answered from the cache now, without asking the backing. */
#pragma once

#include "cache/node/node.h"

/* While the backing is unreachable, the kernel may keep what is out of date for this long. */
#define OFFLINE_TRUST NS_PER_S

/* Something that the cache knows about `node`. */
struct cached {
    enum {
        CACHED_ATTRIBUTES,
        CACHED_CONTENTS, /* for an open */
        CACHED_LISTING,  /* that the directory's dirents are all of its names */
        CACHED_NAME,     /* that a name in `directory` leads to the node */
        CACHED_ABSENCE,  /* that the directory lacked a name `age` nanoseconds ago */
    } kind;
    struct node *node, *directory;
    int64_t age;
};

/* For how many more nanoseconds `cached` may be believed; 0 if the backing has to be asked. While
 * the backing is unreachable, callers fall back on what is cached all the same. */
int64_t trust_in(struct cached cached);

static inline int64_t trust_in_attributes(struct node *node)
{
    return trust_in((struct cached){CACHED_ATTRIBUTES, .node = node});
}

static inline int64_t trust_in_listing(struct node *directory)
{
    return trust_in((struct cached){CACHED_LISTING, .node = directory});
}

static inline int64_t trust_in_name(struct node *directory, struct node *child)
{
    return trust_in((struct cached){CACHED_NAME, .node = child, .directory = directory});
}

/* For how long the kernel may cache that a name leads to `child`; or, if `child` is NULL, that the
 * name is missing. */
int64_t trust_for_kernel(struct node *directory, struct node *child);
