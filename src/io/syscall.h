#pragma once

#include <errno.h>
#include <stdbool.h>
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

/* Whether a result says that the server or the disk is away, and nothing about a file. */
static inline bool is_network_error(int64_t result)
{
    switch (-result) {
    case ECOMM:
    case ECONNABORTED:
    case ECONNREFUSED:
    case ECONNRESET:
    case EHOSTDOWN:
    case EHOSTUNREACH:
    case ENETDOWN:
    case ENETRESET:
    case ENETUNREACH:
    case ENODEV:
    case ENOLINK:
    case ENOMEDIUM:
    case ENONET:
    case ENOTCONN:
    case ESHUTDOWN:
    case ETIMEDOUT:
        return true;
    default:
        return false;
    }
}
