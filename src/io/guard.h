/* Runs calls on other threads, so that a caller can give up on a backing that hangs. */
#pragma once

#include "io/call.h"

/* Waits for as long as the backing shows signs of life. -ETIMEDOUT after giving up on the call. */
int64_t guard_until_silent(struct backing *backing, const struct call *call);
/* Waits until `deadline`. -ETIMEDOUT after giving up on the call. */
int64_t guard_until(struct backing *backing, const struct call *call, int64_t deadline);
/* Waits until `stray_changes` is 0. Returns false if `deadline` comes first. */
bool guard_await_strays(struct backing *backing, int64_t deadline);
/* Closes `fd` on another thread, and waits for that only a moment, if at all. */
void guard_close(struct backing *backing, int fd);
/* For the `run` of a long call, each time that the backing has answered. Returns false if the call
 * was given up on, and should stop. */
bool guard_note_progress(struct call *call);
