/* The filesystem behind a simulated backing: its nodes, and its journal of name changes. */
#pragma once

#include <sys/stat.h>

#include "image.h"
#include "machine.h"

/* A part of a volume with inode numbers of its own. */
struct subvolume {
    unsigned index;
    GArray *free_numbers;
    uint64_t last_number;
};

/* A counted box, held by directory entries, the journal and open files. */
struct vnode {
    struct volume *volume;
    struct subvolume *subvolume;
    GList link; /* in the volume's nodes */
    uint64_t serial;
    struct attr attr; /* but for device, size and blocks. Each name counts once in nlink */
    unsigned opens;
    bool holds_number;          /* until it has no name and is not open */
    struct image image;         /* a file's contents, or a symlink's target */
    GTree *entries;             /* a directory's, from name to node */
    GTree *xattrs;              /* from name to GBytes */
    GArray *old_stamps;         /* since the last sync */
    bool mtime_was_set;         /* since it last moved by itself */
    unsigned calls_until_touch; /* for QUIRK_MTIME_AFTER_CLOSE; 0 for never */
};

struct volume {
    char *path;
    bool unplugged;
    unsigned quirks;
    bool denies_quirks;
    struct vnode *root;
    GQueue nodes;
    GArray *journal;
    uint64_t transaction; /* the entries set under one number are lost together */
    GPtrArray *subvolumes;
    int64_t ticks;

    /* client.c's. */
    GHashTable *aliases; /* by folded path */
    uint64_t last_alias_number;
    unsigned remounts;
};

/* Makes it if it is new. */
struct volume *volume_at(const char *path);
struct instant volume_tick(struct volume *volume);
struct subvolume *volume_add_subvolume(struct volume *volume);
/* One spelling for all that the volume takes for the same path. g_free it. */
char *volume_fold(const struct volume *volume, const char *path);

/* Where a path leads. The root has no parent, and a free name no node. */
struct spot {
    struct vnode *parent, *node;
    const char *name;
};
int volume_find(struct volume *volume, const char *path, struct spot *spot);

/* Gives a name to `node`, or takes the name away if that is NULL. */
void volume_set_entry(const struct spot *spot, struct vnode *node);
/* The same spot, with the name as it is stored if it exists. */
struct spot spot_as_stored(const struct spot *spot);
/* Ends a call. Returns whether it changed a name. */
bool volume_end_transaction(struct volume *volume);
/* Makes a node at a free spot, for this thread's caller. */
struct vnode *volume_create(const struct spot *spot, mode_t mode);
struct vnode *volume_create_in(struct subvolume *subvolume, const struct spot *spot, mode_t mode);
/* Makes the name changes durable up to the last in `directory`, or all of them with NULL. */
void volume_sync_names(struct volume *volume, const struct vnode *directory);

void vnode_open(struct vnode *node);
void vnode_close(struct vnode *node);
/* Moves the ctime, and with `modified` the mtime. */
void vnode_touch(struct vnode *node, bool modified);
void vnode_sync(struct vnode *node);
