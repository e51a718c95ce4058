/* What a fresh stat of the backing means for a node. names/trust.h decides when to ask. */
#pragma once

#include "cache/backing/judge.h"
#include "cache/node/node.h"

/* Taken before a stat, to tell afterwards whether its answer still counts. */
struct stat_ticket {
    uint64_t changes, epoch;
    int64_t asked_at;
    bool by_name; /* so it vouches for the name too */
};
struct stat_ticket stat_ticket_take(struct core *core, struct node *node, bool by_name);

enum verdict stamp_observe(struct node *node, const struct stat_ticket *ticket,
                           const struct attr *seen);

/* Bracket a change of ours on the backing. With the turn. */
void own_change_begin(struct node *node);
void own_change_end(struct node *node, enum expectation expect);
