/* The self-contained HTML page of `xcachectl report`. */
#pragma once

#include "ctl/channel.h"

/* `stats` must have what recorder_add_activity() adds for a report. */
void view_report(json_object *stats, GString *out);
