/* Where a node is in the tree. Owned by cache/tree, and guarded by the tree lock. */
#pragma once

#include <glib.h>
#include <stdbool.h>

struct node;

struct position {
    unsigned refs;
    GList idle_link;       /* in the tree's queue of idle nodes, while `refs` is 0 */
    struct node *parent;   /* holds a reference; NULL for the root, and for a node without a name */
    char *name;            /* "" for the root; NULL for a node without a name */
    unsigned holds;        /* how many held paths lead through the node; see tree/path.h */
    bool moving;           /* a rename or removal is about to take the node's name away */
    bool dirents_verified; /* a directory's dirents have been checked against `listing_sum` */
};
