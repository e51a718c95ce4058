/* A command's end of the control socket. */
#pragma once

#include "base/log.h"
#include "ctl/address.h"
#include "ctl/channel.h"

json_object *request_new(const char *verb);

/*
 * Sends `request` to each daemon of `owner` that listens for `key`, until one answers with anything
 * but -ENODEV, and returns that answer's error. -ESRCH if none does. `opened` is set on success
 * only.
 */
int client_open(struct key key, uid_t owner, json_object *request, int64_t timeout,
                struct channel **opened, struct problem *problem);

/*
 * Waits for the reply to a request that was sent, and returns its error. Meanwhile it shows
 * progress under `label`, if there is one and stderr is a terminal; the reply's "lines" go to
 * stderr. Gives -ETIME if the daemon has said nothing at all by `deadline`. `reply` may be NULL.
 */
int client_await(struct channel *channel, const char *label, int64_t deadline, json_object **reply,
                 struct problem *problem);

/* Sends `request`, and then does client_await() without a deadline. */
int client_call(struct channel *channel, json_object *request, const char *label,
                json_object **reply, struct problem *problem);

/* `take` gets each part of a result that comes ahead of the reply. An error from it ends the
 * call. */
struct collector {
    int (*take)(void *argument, json_object *part);
    void *argument;
};
int client_collect(struct channel *channel, json_object *request, const char *label,
                   const struct collector *collector, struct problem *problem);
