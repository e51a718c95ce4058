/* Builds and reads key sets: batches of records under one checksum. The journal and a checkpoint
 * are both runs of key sets. */
#pragma once

#include <glib.h>

#include "meta/format.h"

struct keyset {
    uint8_t *bytes; /* sector-aligned; starts with room for the header */
    size_t length, capacity;
    size_t last_lines; /* offset of the last record's body if that is a lines_record; else 0 */
};

struct record {
    enum record_type type;
    const uint8_t *body;
    size_t length;
};

static inline uint64_t round_up(uint64_t value, uint64_t unit)
{
    return (value + unit - 1) / unit * unit;
}

/* Whether `second` begins where `first` ends and is otherwise alike, so one record can say both. */
static inline bool lines_record_continues(const struct lines_record *first,
                                          const struct lines_record *second)
{
    return first->slot + first->count == second->slot &&
           (!first->valid || (uint64_t)first->line + first->count == second->line) &&
           first->key == second->key && first->valid == second->valid &&
           first->dirty == second->dirty && first->partition == second->partition &&
           first->rank == second->rank;
}

void keyset_clear(struct keyset *set);
void keyset_free(struct keyset *set);
/* The size of the set's records in bytes, without the header. */
size_t keyset_payload(const struct keyset *set);

/* Appends a record, and returns where to put its body. */
uint8_t *keyset_add(struct keyset *set, enum record_type type, size_t length);
/* Extends the previous record if `lines` continues it. */
void keyset_add_lines(struct keyset *set, const struct lines_record *lines);
void keyset_add_sums(struct keyset *set, uint64_t slab_sector, const uint64_t *sums, size_t count);
void keyset_add_note(struct keyset *set, const char *key, const char *value);
/* Steps through the records that were added. `cursor` starts at 0. */
bool keyset_next_record(const struct keyset *set, size_t *cursor, struct record *record);

/* Fills in the header and the padding. Returns the bytes to write. */
size_t keyset_seal(struct keyset *set, uint32_t magic, uint64_t round, uint64_t sequence);
const struct set_header *keyset_header(const struct keyset *set);

/* Reads the sets of one round from a range of a device, through the buffer `window`. */
struct set_reader {
    struct device *device;
    uint64_t offset, end;
    uint32_t magic;
    uint64_t round;
    int error; /* set if reading the device failed */
    struct keyset window;
    uint64_t window_offset;
};

/* Returns the set at the reader's offset, and moves past it. If no intact set starts there, returns
 * NULL and moves on by a sector. */
const struct set_header *set_reader_next(struct set_reader *reader);
/* Steps through a set's records. `cursor` starts at 0. */
bool set_next_record(const struct set_header *header, size_t *cursor, struct record *record);
