/* A rename or removal is undecided if a crash or an outage has hidden its outcome (W10). */
#pragma once

#include "cache/common/state.h"

/* Asks the backing what became of each, and finishes it. Those that it cannot tell stay undecided.
 */
void recovery_decide_steps(struct core *core);
