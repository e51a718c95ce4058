#pragma once

#include "cmd/control/actions.h"

/* FILE is the word after -o. */
int report_check_words(struct command *command);
int action_report(struct command *command);

/* The stats with what `top` needs, or with `report` what that needs. json_object_put it. */
int report_fetch(struct command *command, bool report, json_object **stats);
