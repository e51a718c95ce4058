/* `xcachectl resolve`: settles the files that cannot be written back. */
#pragma once

#include "fs/control/request.h"

/*
 * With `ours`, writes our version of each file in conflict over the other writer's. Without, drops
 * our version, and also drops the dirty sectors that are damaged on the SSD.
 */
int control_resolve(const struct control_request *request, bool ours);
