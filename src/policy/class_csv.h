/* Class files in Open CAS's CSV, as its tools write them or as a spreadsheet saves them. */
#pragma once

#include "policy/class_format.h"

extern const struct class_format CSV_FORMAT;

/* Whether the lines are meant as CSV. */
bool csv_recognise(char **lines);
