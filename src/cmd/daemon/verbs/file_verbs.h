/* The verbs that act on the file or tree at a request's "path", such as "pin" and "flush". */
#pragma once

#include "cmd/daemon/shares/share.h"
#include "fs/control/access.h"

/* The request's verb must be in FILE_VERBS. `guest` is NULL for the mount's owner and root. */
int file_verb_run(struct share *share, struct guest *guest, struct call *call);
