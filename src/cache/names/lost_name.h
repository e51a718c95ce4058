/* The side of a removal or rename whose file loses its name. */
#pragma once

#include "cache/names/change.h"

/* Asks the backing if dirty data is at stake, which may go only with a name that is surely its
 * file's. change_find_nodes() has to follow. */
int lost_name_check(const struct side *side);
/* Opens, fetches or syncs what will be out of reach without the name, and sets `must_be_clean`. */
void lost_name_prepare(struct side *side, bool by_rename);
/* Just before a rename over the file: closes our descriptors, if the backing would refuse
 * otherwise. */
void lost_name_close(const struct side *side);
/* After the change: takes the name from its node. */
void lost_name_record(const struct side *side);
