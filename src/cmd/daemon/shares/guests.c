#include "cmd/daemon/shares/guests.h"

#include <errno.h>

#include "fs/control/access.h"

/* Limited, since each connection costs a thread and two descriptors. */
enum { CONNECTIONS_PER_USER = 16 };

void guest_client_free(void *argument)
{
    g_autofree struct guest_client *client = argument;

    guest_free(client->guest);
    share_release(client->share);
}

int guests_accept(void *argument, struct guest *guest, int connection)
{
    struct share *share = argument;
    struct daemon *daemon = share->daemon;

    if (server_count_clients(daemon->guests, guest->uid) >= CONNECTIONS_PER_USER)
        return -EAGAIN;
    pthread_mutex_lock(&daemon->lock);
    bool serving = share->phase == PHASE_SERVING;
    share->references += serving;
    pthread_mutex_unlock(&daemon->lock);
    if (!serving)
        return -ENODEV;

    struct guest_client *client = g_new(struct guest_client, 1);
    *client = (struct guest_client){share, guest};
    server_add_client(daemon->guests, connection, guest->uid, client);
    return 0;
}
