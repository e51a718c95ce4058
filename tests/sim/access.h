/* What each call to a simulated backing goes through. */
#pragma once

#include <errno.h>

#include "client.h"

struct backing {
    struct handle handle;
    struct volume *volume;
    const struct core_settings *settings; /* NULL for an outsider */
    void (*on_lost)(void *argument);
    void *argument;
    bool reachable;
    unsigned incarnation;
    char *identity;
    _Atomic bool knows_case;
};

struct backing_file {
    _Atomic unsigned users;
    struct backing *backing;
    struct vnode *node;
    struct alias *alias;
    int flags;
    bool written;
};

struct access {
    struct backing *backing;
    int error;
    struct spot spot; /* with only a node, for an open file */
    struct place place;
    enum sim_io kind;
    bool lost;
};

/* Declares `name`, and holds the lock until the end of the block. Check `name.error` first. */
#define ACCESS(name, ...) \
    __attribute__((cleanup(access_end))) struct access name = access_begin(__VA_ARGS__)

enum presence { MUST_EXIST, MUST_BE_FREE, MAY_EXIST };

struct access access_begin(struct backing *backing, struct place place, enum presence presence,
                           enum sim_io kind, size_t bytes);
void access_end(struct access *access);

static inline struct place at_path(const char *path)
{
    return (struct place){.path = path};
}

/* Whether a sync of this kind is to do its work. */
bool access_syncs(const struct access *access);
/* What the mount knows of the place, which must exist. NULL for an outsider. */
struct alias *access_alias(const struct access *access);
struct backing_file *access_open(const struct access *access, int flags);
