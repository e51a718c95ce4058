/*
 * Negative lookups: what the backing has said of a name for which its directory has no dirent. Kept
 * as versioned rows of the kind ROW_MISSING.
 */
#pragma once

#include "cache/node/node.h"

struct absence {
    int64_t noted_at;   /* nanoseconds since 1970 */
    uint64_t spellings; /* a hash of the name's other spellings at that time; 0 for none */
    uint64_t leads_to;  /* the id in the dirent that the backing takes the name for, or 0 */
};

/* Records the backing's answer. `version` is the directory's node_version() and `spellings` the
 * result of tree_other_spellings(), both from before the backing was asked. */
void absence_note(struct node *directory, const char *name, uint32_t version,
                  const GArray *spellings, uint64_t leads_to);
/* Returns false if nothing is recorded, or if the name's `spellings` have changed since. */
bool absence_recall(struct node *directory, const char *name, const GArray *spellings,
                    struct absence *absence);
/* In nanoseconds. NEVER if the clock has been set back to before the answer. */
int64_t absence_age(const struct absence *absence);
