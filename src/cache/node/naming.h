/*
 * Whether a node still has a name. A node that has lost its last name lives on while it is open or
 * in conflict.
 *
 *     NAMED --we remove its only name--> BEING_DELETED --the dirent goes--> DELETED
 *      ^ |                                                                    ^
 *      | `--someone else removes or replaces it, or it may---> UNNAMED -------'
 *      |    have names that we do not know                      |     it proves to have been
 *      `----recovery, or a lookup of another name---------------'     our removal of its only name
 */
#pragma once

#include <stdbool.h>

struct node;

enum naming { NAMED, BEING_DELETED, UNNAMED, DELETED };

/* ---- Under the node's lock ---- */

/* Whether the node is UNNAMED or DELETED. */
bool naming_is_nameless(const struct node *node);
/* Whether we have removed the file's only name on the backing. */
bool naming_is_deleted(const struct node *node);

/* The transitions: the node has got a name; its last dirent has gone; we have, or after all have
 * not, removed its only name on the backing. */
void naming_note_name(struct node *node);
void naming_note_last_name_lost(struct node *node);
void naming_note_deletion(struct node *node, bool deleted);

/* ---- These take the node's lock ---- */

bool node_is_nameless(struct node *node);
bool node_is_deleted(struct node *node);
