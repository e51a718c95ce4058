/*
 * Line locks. A writer has its lines to itself. A fill claims the sectors that it fetches, so that
 * other readers wait for it, but it holds no writer up before it stores: it loses to one.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct node;

enum range_state { RANGE_FETCHING, RANGE_FETCHED, RANGE_STORING, RANGE_WRITING };

/* Guarded by the node's lock. */
struct range {
    struct range *next;
    uint64_t first, end; /* sectors */
    enum range_state state;
    bool lost;
    const uint8_t *data; /* once fetched */
};

#define WHOLE_FILE 0, UINT64_MAX

/* Locks the lines that these bytes lie in. */
void range_lock(struct node *node, struct range *range, uint64_t offset, uint64_t length);
void range_unlock(struct node *node, struct range *range);

enum claim { CLAIMED, COPIED, WAITED };
/* Claims `first` to `end` for a fill; or copies them to `data` from a fill that has them all; or
 * waits for what was in the way, after which the caller looks again. */
enum claim range_claim(struct node *node, struct range *range, uint8_t *data);
/* Whether a fill has claimed all of these sectors. */
bool range_is_being_filled(struct node *node, uint64_t first, uint64_t end);
/* Lets readers copy from `data`. */
void range_share(struct node *node, struct range *range, const uint8_t *data);
/* Waits until the lines are the fill's alone. Returns false if it has lost. */
bool range_begin_store(struct node *node, struct range *range);

/* Under the node's lock. The first makes every fill that is under way lose. */
void ranges_lose_all(struct node *node);
bool ranges_have_writer(const struct node *node);

/* Whether any fill or write is under way. */
bool ranges_exist(const struct node *node);
