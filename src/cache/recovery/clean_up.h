/* Drops the lines and ledger entries that a crash or damage has put in doubt. Needs no backing. */
#pragma once

#include "cache/common/state.h"

/* After records were lost: keeps nothing but the dirty sectors that still have an entry. */
void clean_up_damage(struct cache *cache);
/* Calls clean_up_entry() for each entry in the ledger. */
void clean_up_entries(struct cache *cache);
/* Under the meta lock, for an entry without a node. Drops the clean sectors under an open intent
 * (W6) and all of a deleted file, and removes the entry unless the backing still lacks something.
 */
void clean_up_entry(struct cache *cache, struct entry *entry);
