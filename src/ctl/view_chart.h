/* The report's charts, as inline SVG that takes its colours from the page. */
#pragma once

#include "ctl/channel.h"

/* `tier` is an item of "history". */
void chart_hit_ratio(json_object *stats, json_object *tier, GString *out);
void chart_dirty(json_object *stats, json_object *tier, GString *out);
void chart_curve(json_object *stats, GString *out);
