/* What a removal, or a rename over a file, does for that file just before and after the call to the
 * backing. What becomes of its node is up to backing/orphan.h, as when someone else takes the name.
 */
#pragma once

#include "cache/names/change.h"

/* If the file is dirty or open for writing, checks on the backing that the name still leads to it,
 * since its data may be dropped with the name. Call change_find_nodes() afterwards. */
int lost_name_check(const struct side *side);
/* Opens, fetches or syncs what will be out of reach without the name, and sets `must_be_clean`. */
void lost_name_prepare(struct side *side, bool by_rename);
/* Just before a rename over the file: closes our descriptors, if the backing would refuse
 * otherwise. */
void lost_name_close(const struct side *side);
/* After the change: takes the name from its node. */
void lost_name_record(const struct side *side);

/* Just before the call, with the side's `path`. A local disk frees a file's blocks at its last
 * close, which can take seconds. So a large file is kept open until its directory is unlocked
 * again. */
void lost_name_keep_open(struct side *side, const char *path);
