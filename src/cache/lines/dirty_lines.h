/* Finds a file's dirty lines through its dirty_index, at a cost that follows their number. */
#pragma once

#include "cache/node/node.h"

/* The state of a search, which goes by rising offset. Set `first` and `end`, and zero the rest. */
struct dirty_search {
    uint64_t first, end; /* the sectors that are still to be searched */
    unsigned steps;
    /* What was found last: bit N of `lines` stands for line `first_line` + N. */
    uint64_t first_line, lines;
};

/* Finds the next lines that have a dirty sector in the range. Returns false if none is left. */
bool lines_find_dirty(struct node *node, struct dirty_search *search);
/* Whether a sector from `first` up to `end` is dirty. */
bool lines_are_dirty(struct node *node, uint64_t first, uint64_t end);
/* Under the node's lock: the offset at which the file's last dirty sector ends, or 0. */
uint64_t lines_dirty_end(const struct node *node);
