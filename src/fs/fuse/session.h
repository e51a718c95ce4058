/* The threads that take requests from the kernel. */
#pragma once

#include <stdbool.h>

struct mount;

struct session *session_new(struct mount *mount, void (*on_end)(void *), void *argument);
/* Answers INIT on this thread. */
int session_greet(struct session *session);
int session_start(struct session *session);
/* Of the calling thread: its program has got a signal, or the mount is closing. */
bool session_request_is_interrupted(void);
bool session_has_ended(struct session *session);
/* Waits for the requests under way. */
void session_free(struct session *session);
