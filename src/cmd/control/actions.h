/* The verbs of xcachectl that act on a whole mount, and struct command, which every verb gets. */
#pragma once

#include "cmd/common/connection.h"

enum flag {
    FLAG_JSON = 1,
    FLAG_CSV = 2,
    FLAG_PROMETHEUS = 4,
    FLAG_RESET = 8,
    FLAG_OUTPUT = 16,
    FLAG_FORCE = 32
};

struct command {
    unsigned flags;
    const char *path;             /* as it was typed */
    const char *output;           /* what follows -o */
    struct connection connection; /* to the daemon that serves PATH */
    GPtrArray *words;             /* what follows PATH */
    GString *out;
    struct problem problem;
};

/* Each returns 0, or a negative errno with the problem set. */
int action_list(struct command *command);
int action_stats(struct command *command);
int action_flush(struct command *command);
int action_refresh(struct command *command);
int action_set(struct command *command);
int action_stop(struct command *command);
int action_detach(struct command *command);
int action_attach(struct command *command);
