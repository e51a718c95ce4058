/* The verbs of xcachectl on files and trees. They return as those of actions.h do. */
#pragma once

#include "cmd/control/actions.h"

int action_status(struct command *command);
int action_warm(struct command *command);
int action_pin(struct command *command);
int action_unpin(struct command *command);
int action_evict(struct command *command);
int action_classify(struct command *command);
int action_resolve(struct command *command);

/* These three also accept the folder of an unmounted cache, so they open the connection
 * themselves. */
int action_recover(struct command *command);
int action_forget(struct command *command);
int action_check(struct command *command);

/* The words for `resolve`, ending with NULL. */
enum { KEEP_OURS, KEEP_THEIRS };
extern const char *const RESOLUTIONS[];
