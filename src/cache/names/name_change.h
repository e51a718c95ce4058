/* The locks and the bookkeeping around a change of names on the backing. */
#pragma once

#include "cache/node/range_lock.h"
#include "cache/tree/path.h"
#include "cache/tree/tree.h"

enum { EDIT_SIDES = 2 };

/* One name that is made, removed, or given to another file. */
struct side {
    struct name name;  /* no directory if this side is not used */
    const char *given; /* the name as the program spelt it; `name` gets the spelling of its link */
    char spelling[NAME_MAX + 1];
    struct node *node; /* counted: what it leads to beforehand, if we know; or what is linked */
    bool exists;
    bool must_be_clean; /* W12 */
    struct range range;
};

struct edit {
    struct side sides[EDIT_SIDES];
    struct node *turns[2 * EDIT_SIDES];
    size_t turn_count;
    bool ranges_locked;
    bool in_doubt; /* the link broke, and the caller may be told otherwise than it went */
    bool stamps_parent_later; /* while the program is busy with its new file */
    struct path_hold hold;
};

/* The stages, in this order. edit_finish() undoes those that were reached. */
int edit_lock_names(struct edit *edit);
void edit_find_nodes(struct edit *edit);
/* Cleans what must be, and takes the turns. */
int edit_take_turns(struct edit *edit);
void edit_begin_change(struct edit *edit);
/* With the backing's answer. */
void edit_end_change(struct edit *edit, int result);
void edit_finish(struct edit *edit);
#define AUTO_EDIT __attribute__((cleanup(edit_finish))) struct edit

/* Before a change of ctime that we will take for our own: notices one by somebody else. */
int check_before_ctime_moves(struct node *node);
