/* The text of a class file: decodes it into lines, trims values, and reports faults by line. */
#pragma once

#include <glib.h>

#include "policy/classes.h"

/* A class file being read. */
struct reading {
    const struct class_file *file;
    struct classes *classes;
    struct problem *problem;
    char **lines;  /* without line ends; all but comments are valid UTF-8 */
    unsigned line; /* the line number for messages, from 1 */
};

/* Fills `reading->lines` from the file, in whichever Unicode encoding it is. */
int reading_decode(struct reading *reading);
/* Sets the problem to "FILE:LINE: message", and returns -EINVAL. */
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
