#include "cmd/daemon/shares/guests.h"

#include <errno.h>

#include "cmd/daemon/verbs/file_verbs.h"

/* Each costs a thread and two descriptors. */
enum { MOST_AT_ONCE_FOR_A_USER = 16 };

struct visit {
    struct share *share;
    struct guest *guest;
};

static int answer(struct call *call)
{
    const struct visit *visit = call->subject;
    return file_verb_run(visit->share, visit->guest, call);
}

static void end_visit(void *argument)
{
    g_autofree struct visit *visit = argument;

    guest_free(visit->guest);
    share_release(visit->share);
}

struct server *guests_server_new(struct daemon *daemon)
{
    static const struct verb VERBS[] = {
        {"status", answer, true},
        {"flush", answer, true},
        {"warm", answer, true},
        {"pin", answer, true},
        {"unpin", answer, true},
        {"evict", answer, true},
        {"classify", answer, true},
        {"refresh", answer, true},
        {"recover", answer, true},
        {"resolve", answer, true},
        {0},
    };
    return server_new(VERBS, daemon, end_visit);
}

int guests_welcome(void *argument, struct guest *guest, int connection)
{
    struct share *share = argument;
    struct daemon *daemon = share->daemon;

    if (server_count_clients(daemon->guests, guest->uid) >= MOST_AT_ONCE_FOR_A_USER)
        return -EAGAIN;
    pthread_mutex_lock(&daemon->lock);
    bool serving = share->phase == PHASE_SERVING;
    share->references += serving;
    pthread_mutex_unlock(&daemon->lock);
    if (!serving)
        return -ENODEV;

    struct visit *visit = g_new(struct visit, 1);
    *visit = (struct visit){share, guest};
    server_welcome(daemon->guests, connection, guest->uid, visit);
    return 0;
}
