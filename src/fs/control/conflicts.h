/* Settles files that cannot be written back, the way the user says. */
#pragma once

#include "cache/common/types.h"
#include "fs/control/request.h"

/*
 * Settles the files that cannot be written back: those in conflict, by writing our version over
 * theirs or by dropping it; and, unless `ours`, those with damaged sectors, by giving these up.
 */
int control_resolve(const struct control_request *request, bool ours);
