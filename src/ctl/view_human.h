/* Prints the statistics of stats_describe() for people. Appends whole lines to `out`. */
#pragma once

#include "ctl/channel.h"

void view_table(json_object *stats, GString *out);
/* One line for each stats object in the array `mounts`. An object without "mode" shows only its
 * names and state. */
void view_list(json_object *mounts, GString *out);
