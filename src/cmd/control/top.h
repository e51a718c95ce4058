/* `xcachectl top`: drives the terminal. ctl/view_top.c draws the frames. */
#pragma once

#include "cmd/control/actions.h"

/* Runs until q, or the end of the mount. Without a terminal it prints one frame as text. */
int action_top(struct command *command);
