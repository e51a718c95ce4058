#include "io/spans.h"

struct span span_from_flock(const struct flock *lock, const void *owner)
{
    uint64_t start = lock->l_start, length = lock->l_len;
    enum strength strength = lock->l_type == F_WRLCK   ? EXCLUSIVE
                             : lock->l_type == F_RDLCK ? SHARED
                                                       : UNLOCKED;

    return (struct span){start, length ? start + length : SPAN_END, strength, owner};
}

struct flock span_to_flock(struct span span)
{
    static const short types[] = {[UNLOCKED] = F_UNLCK, [SHARED] = F_RDLCK, [EXCLUSIVE] = F_WRLCK};

    return (struct flock){.l_type = types[span.strength],
                          .l_whence = SEEK_SET,
                          .l_start = (off_t)span.start,
                          .l_len = span.end == SPAN_END ? 0 : (off_t)(span.end - span.start)};
}

GArray *spans_new(void)
{
    return g_array_new(FALSE, FALSE, sizeof(struct span));
}

static void add_part(GArray *spans, struct span whole, uint64_t start, uint64_t end)
{
    struct span part = {start, end, whole.strength, whole.owner};

    if (start < end)
        g_array_append_val(spans, part);
}

static bool cut_out(GArray *spans, struct span hole, bool of_any_owner)
{
    bool has_cut = false;

    for (guint left = spans->len; left > 0; left--) {
        struct span span = span_at(spans, left - 1);
        if (!spans_overlap(span, hole) || (!of_any_owner && span.owner != hole.owner))
            continue;
        g_array_remove_index_fast(spans, left - 1);
        add_part(spans, span, span.start, hole.start);
        add_part(spans, span, hole.end, span.end);
        has_cut = true;
    }
    return has_cut;
}

bool spans_set(GArray *spans, struct span span)
{
    bool had_any = cut_out(spans, span, false);

    if (span.strength != UNLOCKED)
        g_array_append_val(spans, span);
    return had_any;
}

GArray *spans_without(const GArray *spans, const GArray *others)
{
    GArray *rest = g_array_append_vals(spans_new(), spans->data, spans->len);

    for (guint index = 0; index < others->len; index++)
        cut_out(rest, span_at(others, index), true);
    return rest;
}

GArray *spans_sum(const GArray *spans)
{
    GArray *sum = spans_new();

    for (enum strength strength = SHARED; strength <= EXCLUSIVE; strength++) {
        for (guint index = 0; index < spans->len; index++) {
            struct span span = span_at(spans, index);
            if (span.strength != strength)
                continue;
            cut_out(sum, span, true);
            g_array_append_val(sum, span);
        }
    }
    return sum;
}

enum strength spans_strongest(const GArray *spans, struct span range)
{
    enum strength strongest = UNLOCKED;

    for (guint index = 0; index < spans->len; index++)
        if (spans_overlap(span_at(spans, index), range))
            strongest = MAX(strongest, span_at(spans, index).strength);
    return strongest;
}
