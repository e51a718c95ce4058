/* The daemon's end of the control socket. Each client gets a thread of its own. */
#pragma once

#include "base/log.h"
#include "ctl/address.h"
#include "ctl/channel.h"

struct server;
struct listener; /* one socket on which a server accepts clients */

/* One client, and the request that it waits for. */
struct call {
    void *context; /* as given to server_new() */
    void *subject; /* what an earlier verb chose for this client, or NULL */
    uid_t user;
    struct channel *channel;
    json_object *request, *reply;
    struct problem problem;
    int64_t last_progress;
    const _Atomic bool *cancelled; /* a verb may set this; see call_progress() */
    GPtrArray *lines;              /* see call_tell() */
    int64_t lines_left_out;
};

struct verb {
    const char *name;
    /* Adds to the reply. Returns 0, or a negative errno with the problem set. */
    int (*run)(struct call *call);
    bool needs_subject;
};

/* `verbs` ends with an empty entry. `release` is called with the subject of a client that has
 * disconnected. */
struct server *server_new(const struct verb *verbs, void *context, void (*release)(void *subject));
/* Call after all listeners are closed. Waits until the requests that have arrived are answered. */
void server_free(struct server *server);

/* Serves a client that did not come through a listener. Takes over `connection` and `subject`. */
void server_add_client(struct server *server, int connection, uid_t user, void *subject);
unsigned server_count_clients(struct server *server, uid_t user);

int listener_open(struct server *server, struct key key, struct listener **opened,
                  struct problem *problem);
/* Clients that have connected stay connected. NULL is allowed. */
void listener_close(struct listener *listener);

/* Sends the work's progress, but never waits for the client. False if the client has gone or
 * `cancelled` is set. */
bool call_progress(struct call *call, uint64_t done_bytes, uint64_t total_bytes);
/* Adds a line for the user to the reply. Lines after the first thousand are only counted. */
void call_tell(struct call *call, const char *line);
