/*
 * How users other than a mount's owner reach its daemon: by ioctls on a folder of the mount, for
 * which the kernel says who is calling. An open folder carries one request, and then its answers.
 */
#pragma once

#include <sys/ioctl.h>

/* An ioctl's number has 14 bits for the size. */
struct relay {
    char bytes[16000];
};

/* Takes a request of the control protocol, with a NUL after it. */
#define RELAY_ASK _IOW('x', 0xc1, struct relay)
/* Returns how many more bytes of the answers it gives: 0 for none yet, EPIPE after the last. */
#define RELAY_HEAR _IOR('x', 0xc2, struct relay)
