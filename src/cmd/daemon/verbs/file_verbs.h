/* What the daemon does to the file or tree at a request's "path". */
#pragma once

#include "cmd/daemon/shares/share.h"

/* The request's verb is one of those on files. `guest` is NULL for the mount's owner and root. */
int file_verb_run(struct share *share, struct guest *guest, struct call *call);
