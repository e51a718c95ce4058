/* The "join" verb: adds a mount to this running daemon. See setup/join_client.c. */
#pragma once

#include "ctl/server.h"

/* Fails with -EAGAIN if the client should ask again, and with -EBUSY if the mount cannot share this
 * cache. */
int join_answer(struct call *call);
