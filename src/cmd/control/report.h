/* `xcachectl report`, which writes a mount's statistics as an HTML page. */
#pragma once

#include "cmd/control/actions.h"

/* Checks the words of `report PATH -o FILE`. */
int report_check_words(struct command *command);
int action_report(struct command *command);

/* Fetches the stats with the activity that `top` shows, or with `report` the activity for a report.
 * json_object_put it. */
int report_fetch(struct command *command, bool report, json_object **stats);
