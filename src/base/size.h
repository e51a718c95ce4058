/* Parses and formats sizes in bytes. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define KIB UINT64_C(1024)
#define MIB (1024 * KIB)
#define GIB (1024 * MIB)

/* A size as typed: either bytes, or a percentage of a total that amount_of() is given later. */
struct amount {
    uint64_t bytes;
    double percent; /* counts instead of `bytes` if above zero */
};

/* Reads "4096", "50G", "1.5 GiB", "2gb" or "20%". Every unit is a power of 1024. */
bool amount_parse(const char *text, struct amount *amount);
uint64_t amount_of(struct amount amount, uint64_t whole);

/* As amount_parse(), but refuses percentages. */
bool size_parse(const char *text, uint64_t *bytes);

/* For printf: size_format(n).text is "1.5 GiB" until the end of the statement. */
struct size_text {
    char text[16];
};
struct size_text size_format(uint64_t bytes);
