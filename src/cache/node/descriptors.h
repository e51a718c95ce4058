/*
 * Who has a file open through the mount, and our descriptors for that file on the backing. A
 * descriptor is opened when it is first needed (see backing/open.h), and closed with the last
 * handle that needs it.
 */
#pragma once

#include "io/backing.h"

struct node;

typedef struct backing_file backing_file_t;
G_DEFINE_AUTOPTR_CLEANUP_FUNC(backing_file_t, backing_file_unref)
/* Declares a reference to a descriptor that is dropped at the end of the block. */
#define AUTO_FILE g_autoptr(backing_file_t)

enum descriptor_role {
    READER,
    WRITER,
    APPENDER, /* with O_APPEND, for a file on which the backing allows no other writes */
    DESCRIPTOR_ROLES,
};

struct descriptors {
    unsigned opens, writers; /* programs' handles; and how many of them can write */
    unsigned opening;        /* how many of `opens` are still checking the file */
    struct backing_file *kept[DESCRIPTOR_ROLES];
    unsigned incarnation;            /* backing_incarnation() when `kept` was opened */
    uint32_t opener_uid, opener_gid; /* of the last user who opened the file */
    struct instant folder_mtime;     /* the parent's mtime at the open; see backing/inode_reuse.h */
    bool pushing_pages; /* the kernel is being given the file's pages, and other opens wait */
    bool superseded;    /* the backing can no longer give this version's data */
    bool sole_author;   /* the present writers made or emptied the file, so all of it is theirs */
    bool open_orphan;   /* counted in the core's `open_orphans` */
};

/* ---- Under the node's lock ---- */

unsigned descriptors_opens(const struct node *node);
unsigned descriptors_writers(const struct node *node);
/* Whether a program has the file open, not counting opens that are still under way. */
bool descriptors_held(const struct node *node);
bool descriptors_have(const struct node *node, enum descriptor_role role);

/* The last user who opened the file, as whom we may open it on the backing. */
struct caller descriptors_opener(const struct node *node);
void descriptors_set_opener(struct node *node, uint32_t uid, uint32_t gid);

bool descriptors_superseded(const struct node *node);
void descriptors_set_superseded(struct node *node, bool superseded);
bool descriptors_sole_author(const struct node *node);
void descriptors_set_sole_author(struct node *node, bool sole_author);
struct instant descriptors_folder_mtime(const struct node *node);
void descriptors_set_folder_mtime(struct node *node, struct instant mtime);

bool descriptors_open_orphan(const struct node *node);
/* Call this after we have removed the file's last known name. If the file is open, it counts in the
 * core's `open_orphans` until its last close. */
void descriptors_count_orphan(struct node *node);

/* ---- These take the node's lock ---- */

bool node_is_open(struct node *node);
bool node_has_writer(struct node *node);

/* An open calls these three in order. The first counts the handle, and waits for any
 * descriptors_end_push(). The second is left out if the open is refused; it records the calling
 * user, as whom we may later open the file on the backing. */
void descriptors_begin_open(struct node *node, bool writes);
void descriptors_grant_open(struct node *node, bool writes);
void descriptors_end_open(struct node *node);
/* Closes a handle. Returns true if it was the last handle of a file without a name. */
bool descriptors_close(struct node *node, bool writes);

/* Bracket a push of the file's pages into the kernel: other opens wait, and the backing lock is
 * held. Fails if that lock is taken, or if the caller's handle is not the only one. */
bool descriptors_begin_push(struct node *node);
void descriptors_end_push(struct node *node);

/* Keeps a reference to `file` while a handle needs it. `access` has the flags it was opened
 * with. */
void descriptors_keep(struct node *node, struct backing_file *file, int access);
/* Keeps a descriptor for writing although only readers have the file open. */
void descriptors_keep_writer(struct node *node, struct backing_file *file);
/* Return a reference to a kept descriptor, or NULL. descriptors_any() prefers one that writes. */
struct backing_file *descriptors_get(struct node *node, enum descriptor_role role);
struct backing_file *descriptors_any(struct node *node);
/* Drops the READER, unless the file has no name by which to open it again. */
void descriptors_drop_reader(struct node *node);
void descriptors_drop_all(struct node *node);
