/*
 * The rows of the name table.
 * A key is a node's id and a letter, so all that belongs to a node lies together.
 */
#pragma once

#include "cache/node/node.h"

enum row_kind {
    ROW_NODE = 'A',
    ROW_ALIAS = 'B',   /* + directory, name: another name of this file */
    ROW_NEXT_ID = 'C', /* under id 0 */
    ROW_GARBAGE = 'G', /* under id 0, + a node's id and a kind: garbage for reaper.c */
    ROW_INODE = 'I',   /* under a root, + the backing's inode number, id: a file with hard links */
    ROW_DIRENT = 'L',  /* + cookie, name: an entry of this directory */
    ROW_MISSING = 'M', /* + name: the directory has no entry of just this name */
    ROW_READER = 'P',  /* + "uid:gid": the backing lets them read it */
    ROW_ROOT = 'R',    /* under id 0, + core */
    ROW_STOP = 'S',    /* under id 0 */
    ROW_TARGET = 'T',
    ROW_VERSION = 'V',    /* under id 0: the format that the rows are in */
    ROW_WARM_START = 'W', /* under a root: the nodes that were in memory at the last unmount */
    ROW_XATTR = 'X',      /* + name; the list has no name */
};

enum { ID_BYTES = 8, KIND_BYTES = 9, NUMBERED_BYTES = 17 };

struct dirent_row {
    uint64_t id; /* its node has no row until the attributes are known */
    uint32_t type;
    uint32_t pruned; /* it had one */
};

struct name_key row_key(uint64_t id, enum row_kind kind, const char *name);
struct name_key numbered_key(uint64_t id, enum row_kind kind, uint64_t number, const char *name);
struct name_key dirent_key(const struct node *directory, const char *name);
uint64_t key_number(const uint8_t *bytes);

uint32_t today(void);

/* ---- Under the tree lock ---- */

bool row_get(struct tree *tree, const struct name_key *key, void *value, size_t size);
/* `name` has room for NAME_MAX + 1. */
bool node_row_get(struct tree *tree, uint64_t id, struct node_row *row, char *name);
void node_row_put(struct tree *tree, uint64_t id, const struct node_row *row, const char *name);
/* Deletes a node's rows, with a `length` of ID_BYTES, or those of one kind, with KIND_BYTES. The
 * kinds of which a directory may have millions go later; see reaper.h. */
void rows_delete(struct tree *tree, const struct name_key *prefix, size_t length);
uint64_t tree_new_id(struct tree *tree);
