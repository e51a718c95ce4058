/*
 * Every change of a name or of an attribute reaches the backing through change_names() or
 * change_attribute(). They take the locks, and keep the stamps, the ledger and the kernel in step.
 */
#pragma once

#include "cache/node/node.h"
#include "cache/tree/path.h"
#include "cache/tree/tree.h"

enum { CHANGE_SIDES = 2 };

/* One name that is made, removed, or given to another file. */
struct side {
    struct name name; /* no directory if this side is not used */
    const char
        *given; /* the name as the program spelt it; `name` gets the spelling of its dirent */
    char spelling[NAME_MAX + 1];
    struct node *node; /* counted: what the name leads to beforehand, if known; or what is linked */
    bool exists;
    bool must_be_clean; /* its dirty data is written back first (W12) */
    struct range range;
};

struct change;

/* What `check` returns for a change that succeeds without a call to the backing. */
enum { NOTHING_TO_DO = 1 };

/* The stages in which creates, links, removals and renames differ, in the order that they run. */
struct change_kind {
    /* With the directories locked: fills in the sides. May be NULL. */
    int (*check)(struct change *change);
    /* With the files locked too: holds the paths on the backing, in `hold`. */
    int (*hold_paths)(struct change *change);
    int (*call_backing)(struct change *change);
    /* After the call has succeeded: changes the cached names to match. */
    int (*record)(struct change *change);
    bool takes_names; /* so files with dirty data may move or go; see name_intent.h */
};

struct change {
    const struct change_kind *kind;
    void *details; /* for the kind's functions */
    struct side sides[CHANGE_SIDES];
    struct path_hold hold;
    bool exchanges;           /* a rename that swaps its two names */
    bool stamps_parent_later; /* stats the directory while the program is busy with its new file */

    /* For change.c alone. */
    struct node *locked[2 * CHANGE_SIDES]; /* those whose backing locks it has, by rising id */
    size_t locked_count;
    bool ranges_locked;
    bool in_doubt; /* the connection broke, so the outcome may not be what the program is told */
};

int change_names(struct change *change);
/* For `check`: looks the sides' names up in the cache. */
void change_find_nodes(struct change *change);
/* The side's node, if the side's name is the one in that node's path; otherwise NULL. */
struct node *side_main_node(const struct side *side);
static inline bool side_is_file(const struct side *side)
{
    return side->node && side->node->type == S_IFREG;
}

/* For `hold_paths` of a change that takes names. */
int change_hold_both_paths(struct change *change);

struct attribute_change {
    int (*call_backing)(struct backing *backing, struct place place, const void *argument);
    const void *argument;
    enum expectation expect;    /* how the call moves the stamp */
    bool answer_has_attributes; /* so a client has the new ones at hand, without a trip */
};

/* With the node's backing lock. */
int change_attribute(struct node *node, const struct attribute_change *change);

/* Before a change of ctime that we will take for our own: notices one by somebody else. */
int check_before_ctime_moves(struct node *node);
