/* Finds the word that a mistyped one was meant to be. */
#pragma once

/* Starts zeroed. `word` stays NULL while nothing is close enough. */
struct suggestion {
    const char *word;
    unsigned distance;
};

void suggestion_consider(struct suggestion *best, const char *typed, const char *candidate);
