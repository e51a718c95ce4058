/* Finishes the name intents (writeback/name_intent.h) that are undecided: a crash or an outage has
 * hidden whether their rename or removal happened on the backing (W10). */
#pragma once

#include "cache/common/state.h"

/* Asks the backing what became of each undecided name intent, and updates the entry and the tree.
 * An intent stays undecided if the backing gives an error. */
void recovery_decide_name_intents(struct core *core);
