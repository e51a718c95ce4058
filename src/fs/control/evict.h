/* `xcachectl evict`: drops the cached data of a file or a tree. */
#pragma once

#include "fs/control/request.h"

/* Keeps dirty data and what `xcachectl pin` holds. Skips what a guest may not read. */
int control_evict(const struct control_request *request);
