/* An observer of long work, which passes all that it hears on to the client. */
#pragma once

#include "cache/cache.h"
#include "ctl/server.h"

struct observer call_observer(struct call *call);
