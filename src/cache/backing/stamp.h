/* A node's stamp is the backing's attributes for the version that is cached. This file compares a
 * fresh stat with the stamp, and updates the node. names/trust.h decides when to stat. */
#pragma once

#include "cache/backing/judge.h"
#include "cache/node/node.h"

/* Taken before a stat, to tell afterwards whether a change or a newer stat has overtaken it. */
struct stat_ticket {
    uint64_t changes, epoch;
    int64_t asked_at;
    bool by_name; /* a stat by path, which confirms the name too */
};

/* `node` is NULL if the file has no node yet. */
struct stat_ticket stat_ticket_take(struct core *core, struct node *node, bool by_name);

/* Applies the stat `seen` to the node, and drops cached data that an outside change has made stale.
 * The caller passes any verdict but VERDICT_OURS to act_on_verdict(). */
enum verdict stamp_observe(struct node *node, const struct stat_ticket *ticket,
                           const struct attr *seen);

/* Call these around a change of ours on the backing, with the backing lock. `expect` says how the
 * change may have moved the stamp. */
void own_change_begin(struct node *node);
void own_change_end(struct node *node, enum expectation expect);
