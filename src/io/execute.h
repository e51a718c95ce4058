/* Runs a call on this thread: takes on the caller's ids, resolves the paths, and calls `run`. */
#pragma once

#include "io/call.h"

int64_t call_execute(struct call *call);
