/* What the backing has said of a name that its directory has no entry for. */
#pragma once

#include "cache/node/node.h"

struct absence {
    int64_t noted_at;   /* nanoseconds since 1970 */
    uint64_t spellings; /* tells which other spellings the directory had then; 0 for none */
    uint64_t leads_to;  /* the link id of the spelling that the backing takes the name for, or 0 */
};

/* `spellings` is what tree_other_spellings() gave before the backing was asked, and `version` the
 * directory's from then. */
void absence_note(struct node *directory, const char *name, uint32_t version,
                  const GArray *spellings, uint64_t leads_to);
/* False if nothing was noted, or if the name's `spellings` have changed since. */
bool absence_recall(struct node *directory, const char *name, const GArray *spellings,
                    struct absence *absence);
int64_t absence_age(const struct absence *absence);
