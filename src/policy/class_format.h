/* What classes.c shares with the two formats of class file. */
#pragma once

#include <glib.h>

#include "policy/classes.h"

struct classes {
    _Atomic unsigned references;
    char *file_name;
    GPtrArray *warnings;
    struct io_class *by_partition[PARTITION_COUNT];
    const struct class_format *format;
    GPtrArray *rules; /* the format's own, in the order in which they are tried */
    bool need_process_name;
};

/* A class file being read. */
struct reading {
    const struct class_file *file;
    struct classes *classes;
    struct problem *problem;
    char **lines;  /* without their ends; all but comments are valid UTF-8 */
    unsigned line; /* the one that messages name, from 1 */
};

struct class_format {
    int (*parse)(struct reading *reading);
    void (*free_rule)(void *rule);
    /* Fills in a verdict that starts as `default` at all sizes. If a rule matches and there is a
     * `why`, returns the rule's line and gives the reason there. */
    unsigned (*classify)(const struct classes *classes, const char *path, uint64_t size,
                         struct class_verdict *verdict, GString *why);
};

extern const struct class_format INI_FORMAT, CSV_FORMAT;

/* Whether the lines are meant as CSV. */
bool csv_recognise(char **lines);

/* Adds a class with default settings. */
struct io_class *classes_add(struct classes *classes, uint8_t partition, const char *name);

/* Narrows the verdict to the side of `boundary` where `size` is. The boundary is the upper side's
 * first size. */
void verdict_split(struct class_verdict *verdict, uint64_t size, uint64_t boundary);

/* Fills `reading->lines` from the file, in whichever Unicode encoding it is. */
int reading_decode(struct reading *reading);
/* Returns -EINVAL. */
int reading_fail(struct reading *reading, const char *format, ...) G_GNUC_PRINTF(2, 3);
void reading_warn(struct reading *reading, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* The length of the white space that starts `text`, Unicode's included. */
size_t blank_length(const char *text);
/* Cuts such white space off both ends, in place. */
char *trim_blanks(char *text);
/* Cuts off a pair of quotes, in place. */
char *unquote(char *text);
/* Reads a whole number up to `limit`. A spreadsheet's "7.0" is one. */
bool whole_number_parse(const char *text, unsigned limit, unsigned *number);
