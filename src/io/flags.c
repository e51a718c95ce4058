#include "io/flags.h"

#include <fcntl.h>
#include <sys/ioctl.h>

#include "io/call.h"

static int64_t run_control(struct call *call)
{
    *(union file_flags *)call->output = *(const union file_flags *)call->input;
    return or_errno(ioctl(call->target.fd, (unsigned)call->flags, call->output));
}

int backing_control_flags(struct backing *backing, struct place place, unsigned command,
                          union file_flags *flags)
{
    const union file_flags wanted = *flags;
    struct backing_file *file = place.file ? backing_file_ref(place.file) : NULL;

    int error = file ? 0 : backing_open(backing, place.path, O_RDONLY, 0, &file);
    if (error)
        return error;
    struct call call = {.run = run_control,
                        .changes = _IOC_DIR(command) & _IOC_WRITE,
                        .place.file = file,
                        .flags = (int)command,
                        .input = &wanted,
                        .input_size = sizeof wanted,
                        .output = flags,
                        .output_size = sizeof *flags,
                        .fills_output = true};
    error = (int)call_make(backing, &call);
    backing_file_unref(file);
    return error;
}
