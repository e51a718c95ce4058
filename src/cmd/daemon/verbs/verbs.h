/* The requests that the daemon answers, as tables for server_new(). */
#pragma once

#include "ctl/server.h"

/* For root and the daemon's owner. A call's `context` is the struct daemon. Its `subject` is the
 * struct share that an earlier "open", "end" or "join" of the same client chose. */
extern const struct verb DAEMON_VERBS[];
/* For other users, who may only act on files. A call's `subject` is a struct guest_client. */
extern const struct verb GUEST_VERBS[];
