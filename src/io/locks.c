#include "io/locks.h"

#include <sys/file.h>

#include "io/mandatory.h"

static int64_t run_lock_range(struct call *call)
{
    struct flock *lock = call->output;

    *lock = *(const struct flock *)call->input;
    if (mandatory_applies(call->place.file))
        return call->flags == F_OFD_GETLK ? mandatory_test(call->place.file, lock)
                                          : mandatory_set(call->place.file, lock);
    int64_t result = or_errno(TEMP_FAILURE_RETRY(fcntl(call->target.fd, call->flags, lock)));
    return result == -EACCES ? -EAGAIN : result;
}

int backing_lock_range(struct backing_file *file, int command, struct flock *lock)
{
    const struct flock wanted = *lock;
    struct call call = {.run = run_lock_range,
                        .place.file = file,
                        .flags = command,
                        .input = &wanted,
                        .input_size = sizeof wanted,
                        .output = lock,
                        .output_size = sizeof *lock,
                        .fills_output = true};
    return (int)call_make(file->backing, &call);
}

static int64_t run_lock_file(struct call *call)
{
    struct flock whole = {.l_type = call->flags == LOCK_UN   ? F_UNLCK
                                    : call->flags == LOCK_EX ? F_WRLCK
                                                             : F_RDLCK};

    if (mandatory_applies(call->place.file))
        return mandatory_set(call->place.file, &whole);
    return or_errno(TEMP_FAILURE_RETRY(flock(call->target.fd, call->flags | LOCK_NB)));
}

int backing_lock_file(struct backing_file *file, int operation)
{
    struct call call = {.run = run_lock_file, .place.file = file, .flags = operation};
    return (int)call_make(file->backing, &call);
}
