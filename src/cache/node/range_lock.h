/*
 * Locks on ranges of a file (L2), for writes and for fills. A fill fetches missing sectors from the
 * backing and stores them in the cache.
 *
 * A write has its lines to itself (RANGE_WRITING). A fill claims its sectors, so that other readers
 * wait for it instead of fetching them too, and goes from RANGE_FETCHING through RANGE_FETCHED to
 * RANGE_STORING. Before that last state a fill holds up no write: a write to the same lines marks
 * the fill as `lost`, and the fill then stores nothing.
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
    bool lost;           /* the fill's data may be out of date */
    const uint8_t *data; /* the fill's data, from RANGE_FETCHED on */
};

/* Stands for two arguments: an offset and a length, or a first sector and an end. */
#define WHOLE_FILE 0, UINT64_MAX

/* Locks, for a write, the lines that these bytes lie in. */
void range_lock(struct node *node, struct range *range, uint64_t offset, uint64_t length);
/* Ends a write's lock or a fill's claim. */
void range_unlock(struct node *node, struct range *range);

enum claim { CLAIMED, COPIED, WAITED };
/* Tries to claim the sectors of `range` for a fill. COPIED: another fill had them all, and they are
 * in `data` now. WAITED: a write or a fill was in the way and has ended, so the caller has to look
 * the sectors up again. */
enum claim range_claim(struct node *node, struct range *range, uint8_t *data);
/* Whether a fill has claimed all of these sectors. */
bool range_is_being_filled(struct node *node, uint64_t first, uint64_t end);
/* Moves a fill to RANGE_FETCHED, so that other readers can copy from `data`. */
void range_share(struct node *node, struct range *range, const uint8_t *data);
/* Waits until the fill has its lines to itself. Returns false if the fill is `lost`. */
bool range_begin_store(struct node *node, struct range *range);

/* ---- Under the node's lock ---- */

/* Marks every fill that is under way as `lost`. */
void ranges_lose_all(struct node *node);
bool ranges_have_writer(const struct node *node);
/* Whether any fill or write is under way. */
bool ranges_exist(const struct node *node);
