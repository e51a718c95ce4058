/* The daemon's end of the control socket. Each client gets a thread of its own. */
#pragma once

#include "base/log.h"
#include "ctl/address.h"
#include "ctl/channel.h"

struct server;
struct listener; /* one address of a server */

/* One client, and the request that it waits for. */
struct call {
    void *context; /* the server's */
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

/* `verbs` ends with an empty one. `release` gets the subject of a client that has gone. */
struct server *server_new(const struct verb *verbs, void *context, void (*release)(void *subject));
/* After all doors are closed. Answers the requests that have arrived, and waits for that. */
void server_free(struct server *server);

/* Takes over a connection that came by another way than a door, and its subject. */
void server_add_client(struct server *server, int connection, uid_t user, void *subject);
unsigned server_count_clients(struct server *server, uid_t user);

int listener_open(struct server *server, struct key key, struct listener **opened,
                  struct problem *problem);
/* Its clients stay. NULL is allowed. */
void listener_close(struct listener *listener);

/* Tells the client how far the work is, but never waits for it. False if it has gone away, or the
 * call is called off. */
bool call_progress(struct call *call, uint64_t done_bytes, uint64_t total_bytes);
/* Adds a line for the user to the reply. Past a thousand they are only counted. */
void call_tell(struct call *call, const char *line);
