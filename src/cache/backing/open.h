/* A file's descriptors on the backing: opened when first needed, closed with its last user. */
#pragma once

#include "cache/node/node.h"

typedef struct backing_file backing_file_t;
G_DEFINE_AUTOPTR_CLEANUP_FUNC(backing_file_t, backing_file_unref)
#define AUTO_FILE g_autoptr(backing_file_t)

/* Count the handles that programs have. One is ready once its file has been checked. */
void handle_opened(struct node *node, bool writes);
/* Once the open has been allowed: the file may be opened again with this thread's caller's ids. */
void handle_granted(struct node *node, bool writes);
void handle_ready(struct node *node);
void handle_closed(struct node *node, bool writes);

/* Opens the backing's file as this thread's caller, checks that it is the node's, and keeps it
 * for the handles. `access` is O_RDONLY, O_WRONLY or O_RDWR; with O_APPEND for an append-only file.
 */
int handle_open(struct node *node, int access);
/* Keeps a file that was opened elsewhere. */
void handle_adopt(struct node *node, struct backing_file *file, int access);

/* A reference to the descriptor that is kept, or to a new one. The kernel has checked the caller's
 * rights when it was opened, so these try those of the opener too. */
int handle_reader(struct node *node, struct backing_file **file);
int handle_writer(struct node *node, struct backing_file **file); /* with the turn */
/* For a write at the end of the file, which an append-only file takes too. With the turn. */
int handle_appender(struct node *node, struct backing_file **file);
/* Whichever is kept, or NULL. */
struct backing_file *handle_any(struct node *node);

/* Makes the files read-only again that a crash or an outage caught while handle_writer() had them
 * writable. */
void handles_restore_modes(struct core *core);

/* Opens now what the handles may need later, when the path or the rights will be gone. */
void handle_secure(struct node *node);
/* Before its name goes: a detach has to write back also a file that only readers hold. */
void handle_secure_dirty_data(struct node *node);
void handle_drop_reader(struct node *node);
void handle_drop_all(struct node *node);
/* recreation.c. The first at an open; the second before a stat by name is taken for this file's. */
void handle_note_folder(struct node *node);
bool handle_sees_recreation(struct node *node, const struct attr *seen);
/* The node has lost its last name. */
void handle_orphaned(struct node *node, bool by_us);
