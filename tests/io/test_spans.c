/* The arithmetic of locked ranges, against a model that has each byte by itself. */
#include "io/spans.h"

enum { BYTES = 24, OWNERS = 3, STEPS = 3000 };

static enum strength strength_at(const GArray *spans, uint64_t byte)
{
    return spans_strongest(spans, (struct span){.start = byte, .end = byte + 1});
}

static struct span random_span(GRand *random, const void *owner)
{
    int start = g_rand_int_range(random, 0, BYTES);
    return (struct span){start, g_rand_int_range(random, start + 1, BYTES + 1),
                         g_rand_int_range(random, UNLOCKED, EXCLUSIVE + 1), owner};
}

static void assert_apart(const GArray *spans)
{
    for (guint one = 0; one < spans->len; one++)
        for (guint other = 0; other < one; other++)
            g_assert_false(spans_overlap(span_at(spans, one), span_at(spans, other)));
}

static void test_random_claims(void)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(1);
    g_autoptr(GArray) claims = spans_new();
    enum strength model[OWNERS][BYTES] = {0};

    for (int step = 0; step < STEPS; step++) {
        enum strength *own = model[g_rand_int_range(random, 0, OWNERS)];
        struct span claim = random_span(random, own);
        bool had_any = false;
        for (uint64_t byte = claim.start; byte < claim.end; byte++) {
            had_any |= own[byte] != UNLOCKED;
            own[byte] = claim.strength;
        }
        g_assert_cmpint(spans_set(claims, claim), ==, had_any);

        g_autoptr(GArray) holes = spans_new();
        spans_set(holes, random_span(random, NULL));
        g_autoptr(GArray) sum = spans_sum(claims);
        g_autoptr(GArray) rest = spans_without(sum, holes);
        assert_apart(sum);
        for (int byte = 0; byte < BYTES; byte++) {
            enum strength strongest = UNLOCKED;
            for (int owner = 0; owner < OWNERS; owner++)
                strongest = MAX(strongest, model[owner][byte]);
            g_assert_cmpint(strength_at(sum, byte), ==, strongest);
            g_assert_cmpint(strength_at(rest, byte), ==,
                            strength_at(holes, byte) == UNLOCKED ? strongest : UNLOCKED);
        }
    }
}

static void test_open_end(void)
{
    struct span span = span_from_flock(&(struct flock){.l_type = F_RDLCK, .l_start = 7}, NULL);
    g_assert_true(span.start == 7 && span.end == SPAN_END && span.strength == SHARED);

    struct flock lock = span_to_flock(span);
    g_assert_true(lock.l_start == 7 && lock.l_len == 0 && lock.l_type == F_RDLCK);
    span.end = 10;
    g_assert_cmpint(span_to_flock(span).l_len, ==, 3);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/spans/random_claims_add_up_as_their_bytes_do", test_random_claims);
    g_test_add_func("/spans/a_length_of_zero_reaches_to_the_end", test_open_end);
    return g_test_run();
}
