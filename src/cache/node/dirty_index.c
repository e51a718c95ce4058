#include "cache/node/dirty_index.h"

enum { WORD_BITS = 8 * sizeof(gsize), WORD_LINES = WORD_BITS * DIRTY_RUN };

static int compare_keys(const void *a, const void *b)
{
    return (GPOINTER_TO_SIZE(a) > GPOINTER_TO_SIZE(b)) -
           (GPOINTER_TO_SIZE(a) < GPOINTER_TO_SIZE(b));
}

static gsize bit_of(uint64_t line)
{
    return (gsize)1 << line % WORD_LINES / DIRTY_RUN;
}

static gsize word_of(const struct dirty_index *index, uint64_t line)
{
    if (line < WORD_LINES)
        return index->first_word;
    return index->words
               ? GPOINTER_TO_SIZE(g_tree_lookup(index->words, GSIZE_TO_POINTER(line / WORD_LINES)))
               : 0;
}

static void set_word(struct dirty_index *index, uint64_t line, gsize word)
{
    if (line < WORD_LINES) {
        index->first_word = word;
        return;
    }
    index->words = index->words ?: g_tree_new(compare_keys);
    if (word)
        g_tree_insert(index->words, GSIZE_TO_POINTER(line / WORD_LINES), GSIZE_TO_POINTER(word));
    else
        g_tree_remove(index->words, GSIZE_TO_POINTER(line / WORD_LINES));
}

void dirty_index_add(struct dirty_index *index, uint64_t line)
{
    gsize word = word_of(index, line);

    if (!(word & bit_of(line)))
        set_word(index, line, word | bit_of(line));
}

void dirty_index_remove(struct dirty_index *index, uint64_t line)
{
    gsize word = word_of(index, line);

    if (word & bit_of(line))
        set_word(index, line, word & ~bit_of(line));
}

void dirty_index_clear(struct dirty_index *index)
{
    index->first_word = 0;
    g_clear_pointer(&index->words, g_tree_unref);
}

static uint64_t first_line_of(uint64_t word_number, gsize word)
{
    return word_number * WORD_LINES + (uint64_t)__builtin_ctzl(word) * DIRTY_RUN;
}

uint64_t dirty_index_next(const struct dirty_index *index, uint64_t line)
{
    gsize rest = word_of(index, line) & ~(bit_of(line) - 1);

    if (rest)
        return MAX(line, first_line_of(line / WORD_LINES, rest));
    GTreeNode *next =
        index->words ? g_tree_upper_bound(index->words, GSIZE_TO_POINTER(line / WORD_LINES)) : NULL;
    return next ? first_line_of(GPOINTER_TO_SIZE(g_tree_node_key(next)),
                                GPOINTER_TO_SIZE(g_tree_node_value(next)))
                : NO_DIRTY_RUN;
}
