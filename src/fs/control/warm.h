/* Fetches whole trees, to have them at hand or to keep them. */
#pragma once

#include "cache/common/types.h"
#include "fs/control/request.h"

/* These go on past a file that fails, and tell the observer of it. */
int control_warm(const struct control_request *request);
int control_pin(const struct control_request *request);
