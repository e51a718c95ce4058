/* Accepts control connections from guests: users other than root and the mount's owner. */
#pragma once

#include "cmd/daemon/shares/share.h"
#include "fs/control/access.h"

/* The `subject` of a guest's calls. Holds a reference to the share. */
struct guest_client {
    struct share *share;
    struct guest *guest;
};

/* The mount's `on_guest` callback; `argument` is the share. Hands `connection` to the daemon's
 * guest server. Fails with -EAGAIN if that user has too many connections already. */
int guests_accept(void *argument, struct guest *guest, int connection);
/* Frees the struct guest_client in `argument`. */
void guest_client_free(void *argument);
