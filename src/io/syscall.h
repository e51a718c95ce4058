#pragma once

#include <errno.h>
#include <stdint.h>

/* A system call's result, with failure as a negative errno. */
static inline int64_t or_errno(int64_t result)
{
    return result < 0 ? -errno : result;
}

/* The same, for calls that return an int. */
static inline int int_or_errno(int64_t result)
{
    return (int)or_errno(result);
}
