/*
 * How users other than a mount's owner reach its daemon: by ioctls on a folder of the mount, since
 * the kernel tells the daemon who makes an ioctl. One open folder carries one request, and then its
 * answers.
 */
#pragma once

#include <sys/ioctl.h>

/* Under 16 KiB, since an ioctl's number has 14 bits for the size. */
struct relay {
    char bytes[16000];
};

/* Sends a request of the control protocol, with a NUL after it. */
#define RELAY_ASK _IOW('x', 0xc1, struct relay)
/* Fetches the next bytes of the answers, and returns their count: 0 if there are none yet. Fails
 * with EPIPE after the last. */
#define RELAY_HEAR _IOR('x', 0xc2, struct relay)
