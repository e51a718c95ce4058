/* The commands' final output and exit status. */
#pragma once

enum { EXIT_USAGE = 2 };

/* Writes `text` to stdout, and returns the exit status: a failure if the write failed. */
int output_print(const char *text);
