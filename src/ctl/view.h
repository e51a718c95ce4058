/* The ways to print what stats_describe() made. Each appends whole lines to `out`. */
#pragma once

#include "ctl/channel.h"

void view_table(json_object *stats, GString *out);
void view_json(json_object *stats, GString *out);
/* A header and one row. */
void view_csv(json_object *stats, GString *out);
void view_prometheus(json_object *stats, GString *out);
/* One HTML page that needs nothing else, from stats with a report's activity. */
void view_report(json_object *stats, GString *out);

/* A line for each of an array of stats. One that has no "mode" shows its names and state alone. */
void view_list(json_object *mounts, GString *out);
