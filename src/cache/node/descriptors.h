/*
 * Who has a file open through the mount, and our descriptors of it on the backing. A descriptor is
 * opened when it is first needed (see backing/open.h), and closed with the file's last user.
 */
#pragma once

#include "io/backing.h"

struct node;

typedef struct backing_file backing_file_t;
G_DEFINE_AUTOPTR_CLEANUP_FUNC(backing_file_t, backing_file_unref)
#define AUTO_FILE g_autoptr(backing_file_t)

enum descriptor_role {
    READER,
    WRITER,
    APPENDER, /* with O_APPEND, for a file on which the backing allows no other writes */
    DESCRIPTOR_ROLES,
};

struct descriptors {
    unsigned opens, writers; /* handles that programs have; those of them that can write */
    unsigned opening;        /* of the opens, those that are still checking the file */
    struct backing_file *kept[DESCRIPTOR_ROLES];
    unsigned incarnation;            /* of the backing, when those were opened */
    uint32_t opener_uid, opener_gid; /* of the last user who opened the file */
    struct instant folder_mtime;     /* when it was opened; see inode_reuse.h */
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
struct caller descriptors_opener(const struct node *node);
void descriptors_set_opener(struct node *node, uint32_t uid, uint32_t gid);
bool descriptors_superseded(const struct node *node);
void descriptors_set_superseded(struct node *node, bool superseded);
bool descriptors_sole_author(const struct node *node);
void descriptors_set_sole_author(struct node *node, bool sole_author);
struct instant descriptors_folder_mtime(const struct node *node);
void descriptors_set_folder_mtime(struct node *node, struct instant mtime);
bool descriptors_open_orphan(const struct node *node);
/* We have removed the file's last known name. Counts the file if it is open. */
void descriptors_count_orphan(struct node *node);

/* ---- These take the node's lock ---- */

bool node_is_open(struct node *node);
bool node_has_writer(struct node *node);

/* An open goes through these three. The first waits for descriptors_end_push(). The second is left
 * out if the open is refused; it lets us open the file again with this thread's caller's ids. */
void descriptors_begin_open(struct node *node, bool writes);
void descriptors_grant_open(struct node *node, bool writes);
void descriptors_end_open(struct node *node);
/* Returns true if that was the last handle of a file without a name. */
bool descriptors_close(struct node *node, bool writes);

/* Keeps other opens waiting, and takes the backing lock. Fails unless the caller's is the only open.
 */
bool descriptors_begin_push(struct node *node);
void descriptors_end_push(struct node *node);

/* Keeps a reference for as long as the handles need it. `access` is what `file` was opened with. */
void descriptors_keep(struct node *node, struct backing_file *file, int access);
/* Keeps a descriptor for writing although only readers have the file open. */
void descriptors_keep_writer(struct node *node, struct backing_file *file);
/* A reference to the descriptor that is kept, or NULL. */
struct backing_file *descriptors_get(struct node *node, enum descriptor_role role);
struct backing_file *descriptors_any(struct node *node);
void descriptors_drop_reader(struct node *node);
void descriptors_drop_all(struct node *node);
