/* What attributes.c and xattrs.c share. */
#pragma once

#include "cache/backing/open.h"
#include "cache/tree/path.h"

/* Where on the backing a node is: its path, or the open file of one that has lost its name. */
struct whereabouts {
    struct place place;
    struct path_hold hold;
};

int whereabouts_find(struct whereabouts *whereabouts, struct node *node);
void whereabouts_release(struct whereabouts *whereabouts);
#define AUTO_WHEREABOUTS __attribute__((cleanup(whereabouts_release))) struct whereabouts

typedef int attribute_change(struct backing *backing, struct place place, const void *argument);
/* Makes a change on the backing, and takes the stamp that it leads to for ours. With the turn. */
int change_by_call(struct node *node, enum expectation expect, attribute_change *change,
                   const void *argument);
