/*
 * A cache's superblock, checkpoint and journal as plain bytes. They can be changed at will, and are
 * put back with checksums that fit, so that the damage gets past the first line of defence.
 *
 * The bytes are a `struct forgery`, then key sets: each a `struct forged_set` and its records.
 */
#pragma once

#include "host.h"
#include "meta/format.h"

enum forgery_option {
    FORGE_ONE_COPY = 1,          /* of the superblock */
    FORGE_CHECKPOINT_EXTENT = 2, /* its length and checksum stay as the superblock gives them */
    FORGE_WITHOUT_NAMES = 4,
    FORGE_IDLE = 8, /* it is checked and recovered from, before it is mounted */
};

struct __attribute__((packed)) forgery {
    uint8_t options;
    uint8_t superblock[offsetof(struct superblock, slab_path)];
};

struct __attribute__((packed)) forged_set {
    uint8_t in_journal;
    uint16_t length;
};

/* Those of a cache with files in all states, which was stopped or else killed. */
GByteArray *forgery_original(bool stopped);
/* Puts them in such a cache, and works with it. Aborts if one of the cache's rules is broken. */
void forgery_try(const uint8_t *bytes, size_t length);

/* Makes an idle cache say that it is of this format. */
void forgery_set_version(const struct host *host, uint32_t version);
