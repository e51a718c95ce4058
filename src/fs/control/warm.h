/* `xcachectl warm` and `pin`: fetch a whole tree into the cache. `pin` also keeps it there. */
#pragma once

#include "fs/control/request.h"

/* Both report a file that fails to the request's observer, and go on with the others. */
int control_warm(const struct control_request *request);
int control_pin(const struct control_request *request);
