/* A struct observer that forwards the progress and messages of long work to a call's client. */
#pragma once

#include "cache/common/observer.h"
#include "ctl/server.h"

struct observer call_observer(struct call *call);
