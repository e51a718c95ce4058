/* The threads that take requests from the kernel. */
#pragma once

#include <stdbool.h>

struct mount;

/* `on_end` is called once, when the kernel ends the mount. */
struct session *session_new(struct mount *mount, void (*on_end)(void *), void *argument);
/* Reads the kernel's INIT and answers it, on the calling thread. Call before session_start(). */
int session_answer_init(struct session *session);
int session_start(struct session *session);
/* Whether the calling thread's request should stop: its program got a signal, or the mount ends. */
bool session_request_is_interrupted(void);
bool session_has_ended(struct session *session);
/* Waits for the requests under way. */
void session_free(struct session *session);
