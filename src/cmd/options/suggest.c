#include "cmd/options/suggest.h"

#include <glib.h>
#include <stdbool.h>
#include <string.h>

enum { LONGEST_WORD = 32 };

/* The insertions, deletions, replacements and swaps of neighbours that turn `a` into `b`. */
static unsigned edit_distance(const char *a, const char *b)
{
    size_t rows = strlen(a), columns = strlen(b);
    unsigned cost[LONGEST_WORD + 1][LONGEST_WORD + 1] = {0};
    for (size_t row = 0; row <= rows; row++) {
        for (size_t column = 0; column <= columns; column++) {
            unsigned best = row + column;
            if (row && column) {
                best = cost[row - 1][column - 1] + (a[row - 1] != b[column - 1]);
                best = MIN(best, MIN(cost[row - 1][column], cost[row][column - 1]) + 1);
            }
            if (row > 1 && column > 1 && a[row - 1] == b[column - 2] && a[row - 2] == b[column - 1])
                best = MIN(best, cost[row - 2][column - 2] + 1);
            cost[row][column] = best;
        }
    }
    return cost[rows][columns];
}

void suggestion_consider(struct suggestion *best, const char *typed, const char *candidate)
{
    size_t length = strlen(typed);
    if (length > LONGEST_WORD || strlen(candidate) > LONGEST_WORD)
        return;
    g_autofree char *lower = g_ascii_strdown(typed, -1);
    unsigned distance = edit_distance(lower, candidate);
    bool overlaps = length >= 4 && (strstr(candidate, lower) || strstr(lower, candidate));
    if ((distance <= MAX(length / 3, 1) || overlaps) && (!best->word || distance < best->distance))
        *best = (struct suggestion){candidate, distance};
}
