/* The log, and struct problem, which carries an error's message up to the user. */
#pragma once

#include <glib.h>
#include <syslog.h>

/* Messages go to stderr until this is called. */
void log_to_syslog(void);
/* Drops messages less urgent than a syslog `level`. LOG_INFO at first. */
void log_set_level(int level);

/* Logs one line, with unprintable bytes escaped. Each format string has its own rate limit. */
void log_message(int level, const char *format, ...) G_GNUC_PRINTF(2, 3);

#define log_error(...) log_message(LOG_ERR, __VA_ARGS__)
#define log_warning(...) log_message(LOG_WARNING, __VA_ARGS__)
#define log_info(...) log_message(LOG_INFO, __VA_ARGS__)

/* Why something failed, as one line for the user: the cause, then the remedy. */
struct problem {
    char text[1024];
};

/* Fills `problem` and returns `error`, a negative errno. */
int problem_set(struct problem *problem, int error, const char *format, ...) G_GNUC_PRINTF(3, 4);
