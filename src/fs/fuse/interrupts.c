/*
 * Programs do not expect EINTR from a file, and any signal at all interrupts a FUSE request. So a
 * read-only request is given up only for a signal that is meant to end the program, or after the
 * whole `timeout`. Any other is given up only if the program is dying and will never see the error.
 */
#include "fs/fuse/interrupts.h"

#include <fcntl.h>
#include <glib.h>
#include <signal.h>
#include <string.h>

#define BIT_OF(signal) (UINT64_C(1) << ((signal)-1))

static uint64_t mask_in(const char *status, const char *field)
{
    const char *line = strstr(status, field);
    return line ? g_ascii_strtoull(line + strlen(field), NULL, 16) : 0;
}

static uint64_t pending_signals(int pid)
{
    g_autofree char *path = g_strdup_printf("/proc/%d/status", pid);
    g_autofree char *status = NULL;

    if (!g_file_get_contents(path, &status, NULL, NULL))
        return 0;
    return (mask_in(status, "\nSigPnd:") | mask_in(status, "\nShdPnd:")) &
           ~mask_in(status, "\nSigBlk:");
}

bool request_is_read_only(const struct fuse_in_header *request)
{
    switch (request->opcode) {
    case FUSE_OPEN:
        return !(((const struct fuse_open_in *)(request + 1))->flags & O_TRUNC);
    case FUSE_FSYNC:
    case FUSE_FSYNCDIR:
    case FUSE_GETATTR:
    case FUSE_GETXATTR:
    case FUSE_LISTXATTR:
    case FUSE_LOOKUP:
    case FUSE_LSEEK:
    case FUSE_OPENDIR:
    case FUSE_READ:
    case FUSE_READDIR:
    case FUSE_READDIRPLUS:
    case FUSE_READLINK:
    case FUSE_STATFS:
        return true;
    default:
        return false;
    }
}

bool may_give_up(bool is_read_only, int pid, int64_t waited, int64_t timeout)
{
    const uint64_t ending = BIT_OF(SIGHUP) | BIT_OF(SIGINT) | BIT_OF(SIGQUIT) | BIT_OF(SIGTERM);

    if (waited < INTERRUPT_PATIENCE)
        return false;
    uint64_t pending = pending_signals(pid);
    return pending & BIT_OF(SIGKILL) || (is_read_only && (pending & ending || waited >= timeout));
}
