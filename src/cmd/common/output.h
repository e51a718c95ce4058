/* How the commands end. */
#pragma once

enum { EXIT_USAGE = 2 };

/* Writes to stdout, and returns the exit status: a full disk is a failure too. */
int output_print(const char *text);
