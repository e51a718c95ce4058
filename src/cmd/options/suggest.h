/* Finds the closest match for a mistyped word, for "did you mean" messages. */
#pragma once

/* Starts zeroed. `word` stays NULL while nothing is close enough. */
struct suggestion {
    const char *word;
    unsigned distance;
};

/* Updates `best` if `candidate` is close enough to `typed`, and the closest so far. */
void suggestion_consider(struct suggestion *best, const char *typed, const char *candidate);
