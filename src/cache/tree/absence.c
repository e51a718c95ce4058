#include "cache/tree/absence.h"

#include "base/checksum.h"
#include "cache/node/node.h"
#include "cache/tree/dirents.h"
#include "cache/tree/rows.h"
#include "cache/tree/versioned_rows.h"

static int64_t wall_time(void)
{
    struct instant now = clock_wall();
    return now.seconds * NS_PER_S + now.nanoseconds;
}

static uint64_t digest_of(const GArray *spellings)
{
    uint64_t digest = 0;

    for (guint index = 0; spellings && index < spellings->len; index++) {
        const struct listed_name *listed = &g_array_index(spellings, struct listed_name, index);
        digest = scramble(digest + listed->cookie) + listed->id;
    }
    return digest;
}

void absence_note(struct node *directory, const char *name, uint32_t version,
                  const GArray *spellings, uint64_t leads_to)
{
    struct absence absence = {wall_time(), digest_of(spellings), leads_to};
    versioned_row_put(directory, ROW_MISSING, name, version, &absence, sizeof absence);
}

/* A row of format 1 is empty, and so reads as very old. */
bool absence_recall(struct node *directory, const char *name, const GArray *spellings,
                    struct absence *absence)
{
    *absence = (struct absence){0};
    return versioned_row_get(directory, ROW_MISSING, name, absence, sizeof *absence) >= 0 &&
           absence->spellings == digest_of(spellings);
}

int64_t absence_age(const struct absence *absence)
{
    int64_t age = wall_time() - absence->noted_at;
    return age < 0 ? NEVER : age;
}
