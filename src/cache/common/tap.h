/* Lets the daemon watch the reads and writes that programs make, for `xcachectl trace`. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* A program's read or write that has succeeded. */
struct request_note {
    uint64_t file, offset, length;
    uint64_t missed; /* the bytes for which it waited for the backing */
    int64_t began;   /* as clock_now() */
    uint8_t partition;
    bool write;
};

struct tap {
    /* Called on the request's own thread, just before the reply. */
    void (*hear)(void *argument, const struct request_note *note);
    void *argument;
};
