#include "meta/keyset.h"

#include <stdlib.h>
#include <string.h>

#include "base/checksum.h"
#include "base/size.h"

#define HEADER sizeof(struct set_header)
#define WORD sizeof(uint32_t)
#define WINDOW MIB
#define LONGEST_SET (32 * MIB)

static void reserve(struct keyset *set, size_t bytes)
{
    if (bytes <= set->capacity)
        return;
    size_t capacity = round_up(MAX(bytes, 2 * set->capacity), SECTOR);
    uint8_t *grown = aligned_alloc(SECTOR, capacity);
    if (!grown)
        g_error("out of memory");
    if (set->bytes)
        memcpy(grown, set->bytes, set->length);
    free(set->bytes);
    set->bytes = grown;
    set->capacity = capacity;
}

void keyset_clear(struct keyset *set)
{
    if (set->capacity > WINDOW)
        keyset_free(set);
    set->length = set->last_lines = 0;
}

void keyset_free(struct keyset *set)
{
    free(set->bytes);
    *set = (struct keyset){0};
}

size_t keyset_payload(const struct keyset *set)
{
    return set->length ? set->length - HEADER : 0;
}

uint8_t *keyset_add(struct keyset *set, enum record_type type, size_t length)
{
    size_t start = HEADER + keyset_payload(set);
    uint32_t word = type | (uint32_t)length << 8;

    reserve(set, start + WORD + length);
    memcpy(set->bytes + start, &word, WORD);
    set->length = start + WORD + length;
    set->last_lines = 0;
    return set->bytes + start + WORD;
}

/* Only a run of freed slots may grow backwards: the order of mapped ones is the eviction order. */
static bool extend(struct lines_record *last, const struct lines_record *lines)
{
    if (!lines->valid && lines_record_continues(lines, last))
        last->slot = lines->slot;
    else if (!lines_record_continues(last, lines))
        return false;
    last->count += lines->count;
    return true;
}

void keyset_add_lines(struct keyset *set, const struct lines_record *lines)
{
    if (set->last_lines && extend((struct lines_record *)(set->bytes + set->last_lines), lines))
        return;
    memcpy(keyset_add(set, RECORD_LINES, sizeof *lines), lines, sizeof *lines);
    set->last_lines = set->length - sizeof *lines;
}

void keyset_add_sums(struct keyset *set, uint64_t slab_sector, const uint64_t *sums, size_t count)
{
    struct sums_record record = {slab_sector};
    uint8_t *body = keyset_add(set, RECORD_SUMS, sizeof record + count * sizeof *sums);
    memcpy(mempcpy(body, &record, sizeof record), sums, count * sizeof *sums);
}

void keyset_add_note(struct keyset *set, const char *key, const char *value)
{
    size_t key_size = strlen(key) + 1, value_size = value ? strlen(value) + 1 : 0;
    uint8_t *body = mempcpy(keyset_add(set, RECORD_NOTE, key_size + value_size), key, key_size);
    if (value)
        memcpy(body, value, value_size);
}

static uint64_t set_checksum(const struct set_header *header)
{
    size_t skipped = sizeof header->checksum;
    return checksum((const uint8_t *)header + skipped, HEADER - skipped + header->length, 0);
}

size_t keyset_seal(struct keyset *set, uint32_t magic, uint64_t round, uint64_t sequence)
{
    size_t payload = keyset_payload(set), padded = round_up(HEADER + payload, SECTOR);

    reserve(set, padded);
    memset(set->bytes + HEADER + payload, 0, padded - HEADER - payload);
    struct set_header *header = (struct set_header *)set->bytes;
    *header = (struct set_header){0, magic, payload, round, sequence};
    header->checksum = set_checksum(header);
    return padded;
}

const struct set_header *keyset_header(const struct keyset *set)
{
    return (const struct set_header *)set->bytes;
}

/* Returns `length` bytes at the reader's offset, or NULL. */
static const void *peek(struct set_reader *reader, size_t length)
{
    struct keyset *window = &reader->window;

    if (length > reader->end - reader->offset)
        return NULL;
    if (reader->offset + length > reader->window_offset + window->length) {
        size_t wanted = MIN(MAX(length, WINDOW), reader->end - reader->offset);
        window->length = 0;
        reserve(window, wanted);
        int error = device_read(reader->device, window->bytes, wanted, reader->offset);
        if (error) {
            reader->error = error;
            return NULL;
        }
        reader->window_offset = reader->offset;
        window->length = wanted;
    }
    return window->bytes + (reader->offset - reader->window_offset);
}

const struct set_header *set_reader_next(struct set_reader *reader)
{
    const struct set_header *header = peek(reader, SECTOR);

    if (header && header->magic == reader->magic && header->round == reader->round &&
        header->length <= LONGEST_SET) {
        size_t padded = round_up(HEADER + header->length, SECTOR);
        header = peek(reader, padded);
        if (header && header->checksum == set_checksum(header)) {
            reader->offset += padded;
            return header;
        }
    }
    reader->offset += SECTOR;
    return NULL;
}

static bool next_record(const uint8_t *set, size_t payload, size_t *cursor, struct record *record)
{
    uint32_t word;

    if (payload - *cursor < WORD)
        return false;
    const uint8_t *start = set + HEADER + *cursor;
    memcpy(&word, start, WORD);
    *record = (struct record){word & 0xff, start + WORD, word >> 8};
    if (record->length > payload - *cursor - WORD)
        return false;
    *cursor += WORD + record->length;
    return true;
}

bool keyset_next_record(const struct keyset *set, size_t *cursor, struct record *record)
{
    return next_record(set->bytes, keyset_payload(set), cursor, record);
}

bool set_next_record(const struct set_header *header, size_t *cursor, struct record *record)
{
    return next_record((const uint8_t *)header, header->length, cursor, record);
}
