/* Prints the statistics of stats_describe() for programs. Appends whole lines to `out`. */
#pragma once

#include "ctl/channel.h"

void view_json(json_object *stats, GString *out);
/* A header and one row. */
void view_csv(json_object *stats, GString *out);
void view_prometheus(json_object *stats, GString *out);
