/*
 * The rows of the name table. A key starts with a node's id and the letter of a row_kind, so all
 * rows of a node lie together. Below, "+" says what follows in the key, and "under" names the id
 * where that is not the node's own.
 */
#pragma once

#include "cache/node/node.h"

enum row_kind {
    ROW_NODE = 'A',    /* struct node_row, then the node's main name */
    ROW_ALIAS = 'B',   /* + directory, name: another hard link to this file */
    ROW_NEXT_ID = 'C', /* under id 0: the next node id to give out */
    ROW_GARBAGE = 'G', /* under id 0, + a node's id and a kind: see garbage_list.h */
    ROW_INODE = 'I',   /* under a root, + the backing's inode number, id: a file with hard links */
    ROW_DIRENT = 'L',  /* + cookie, name: a dirent of this directory */
    ROW_MISSING = 'M', /* + name: a negative lookup in this directory; see absence.h */
    ROW_READER = 'P',  /* + "uid:gid": the backing lets that user read this node */
    ROW_ROOT = 'R',    /* under id 0, + a core's id: the id of that core's root */
    ROW_STOP = 'S',    /* under id 0: see recovery/stop_mark.h */
    ROW_TARGET = 'T',  /* a symlink's target */
    ROW_VERSION = 'V', /* under id 0: the format that the rows are in */
    ROW_WARM_START = 'W', /* under a root: the nodes that were in memory at the last unmount */
    ROW_XATTR = 'X',      /* + name: an xattr; without a name, the list of xattrs */
};

/* The length of a key up to and including its id, its kind, and the number of a numbered_key(). */
enum { ID_BYTES = 8, KIND_BYTES = 9, NUMBERED_BYTES = 17 };

/* The value of a ROW_DIRENT. */
struct dirent_row {
    uint64_t id; /* of the node, which has no row until its attributes are known */
    uint32_t type;
    uint32_t pruned; /* the node had a row, and garbage/prune.c has deleted it */
};

struct name_key row_key(uint64_t id, enum row_kind kind, const char *name);
struct name_key numbered_key(uint64_t id, enum row_kind kind, uint64_t number, const char *name);
struct name_key dirent_key(const struct node *directory, const char *name);
/* Reads an id or a number from the bytes of a key. */
uint64_t key_number(const uint8_t *bytes);

/* Days since 1970. */
uint32_t today(void);

/* ---- Under the tree lock ---- */

/* Returns false unless the row exists and has exactly `size` bytes. */
bool row_get(struct tree *tree, const struct name_key *key, void *value, size_t size);
/* `name` has room for NAME_MAX + 1. */
bool node_row_get(struct tree *tree, uint64_t id, struct node_row *row, char *name);
void node_row_put(struct tree *tree, uint64_t id, const struct node_row *row, const char *name);
/* Deletes all rows of a node if `length` is ID_BYTES, or those of one kind if it is KIND_BYTES. The
 * kinds that may have millions of rows are left to garbage/reaper.h. */
void rows_delete(struct tree *tree, const struct name_key *prefix, size_t length);
uint64_t tree_new_id(struct tree *tree);
