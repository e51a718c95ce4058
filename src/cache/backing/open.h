/* A file's descriptors on the backing: opened when first needed, closed with its last user. */
#pragma once

#include "cache/node/node.h"

typedef struct backing_file backing_file_t;
G_DEFINE_AUTOPTR_CLEANUP_FUNC(backing_file_t, backing_file_unref)
#define AUTO_FILE g_autoptr(backing_file_t)

/* Count the handles that programs have. One is ready once its file has been checked. */
void descriptors_begin_open(struct node *node, bool writes);
/* Once the open has been allowed: the file may be opened again with this thread's caller's ids. */
void descriptors_grant_open(struct node *node, bool writes);
void descriptors_end_open(struct node *node);
void handle_closed(struct node *node, bool writes);

/* Opens the backing's file as this thread's caller, checks that it is the node's, and keeps it
 * for the handles. `access` is O_RDONLY, O_WRONLY or O_RDWR; with O_APPEND for an append-only file.
 */
int open_on_backing(struct node *node, int access);
/* Keeps a file that was opened elsewhere. */
void descriptors_keep(struct node *node, struct backing_file *file, int access);

/* A reference to the descriptor that is kept, or to a new one. The kernel has checked the caller's
 * rights when it was opened, so these try those of the opener too. */
int open_for_reading(struct node *node, struct backing_file **file);
int open_for_writing(struct node *node, struct backing_file **file); /* with the turn */
/* For a write at the end of the file, which an append-only file takes too. With the turn. */
int open_for_appending(struct node *node, struct backing_file **file);
/* Whichever is kept, or NULL. */
struct backing_file *descriptors_any(struct node *node);

/* Makes the files read-only again that a crash or an outage caught while open_for_writing() had
 * them writable. */
void write_access_restore_modes(struct core *core);

/* Opens now what the handles may need later, when the path or the rights will be gone. */
void open_while_possible(struct node *node);
/* Before its name goes: a detach has to write back also a file that only readers hold. */
void open_for_dirty_data(struct node *node);
void descriptors_drop_reader(struct node *node);
void descriptors_drop_all(struct node *node);
/* recreation.c. The first at an open; the second before a stat by name is taken for this file's. */
void inode_reuse_note_open(struct node *node);
bool inode_was_reused(struct node *node, const struct attr *seen);
/* The node has lost its last name. */
void orphan_descriptors(struct node *node, bool by_us);
