#include <glib.h>
#include <pthread.h>

#include "policy/evictor.h"

enum { SLOTS = 1024, LINES = 1 << 16, POLICY_COUNT = EVICTION_RANDOM + 1 };

/* A cache of numbered lines, with nothing in them. */
struct toy {
    struct evictor *evictor;
    uint32_t slot_of[LINES]; /* plus 1 */
    uint32_t line_in[SLOTS], used;
};

static struct toy *toy_new(enum eviction policy)
{
    struct toy *toy = g_new0(struct toy, 1);
    toy->evictor = evictor_new(SLOTS, policy);
    return toy;
}

static void toy_free(struct toy *toy)
{
    evictor_free(toy->evictor);
    g_free(toy);
}

static void set_rule(struct toy *toy, uint8_t partition, uint8_t priority, uint32_t min,
                     uint32_t max)
{
    evictor_set_rule(toy->evictor, partition, (struct partition_rule){priority, false, min, max});
}

static bool find_slot(struct toy *toy, uint8_t partition, uint32_t *slot)
{
    bool own = evictor_excess(toy->evictor, partition, 1) > 0;
    if (!own && toy->used < SLOTS) {
        *slot = toy->used++;
        return true;
    }
    if (!evictor_pick(toy->evictor, partition, own, slot))
        return false;
    evictor_evicted(toy->evictor, *slot, toy->line_in[*slot]);
    toy->slot_of[toy->line_in[*slot]] = 0;
    return true;
}

/* Returns the hits. */
static uint32_t read_lines(struct toy *toy, uint8_t partition, uint32_t first, uint32_t count)
{
    uint32_t hits = 0, slot = 0;
    for (uint32_t line = first; line < first + count; line++) {
        if (toy->slot_of[line]) {
            evictor_touch(toy->evictor, toy->slot_of[line] - 1);
            hits++;
        } else if (find_slot(toy, partition, &slot)) {
            evictor_insert(toy->evictor, slot, partition, line, false);
            toy->slot_of[line] = slot + 1;
            toy->line_in[slot] = line;
        }
    }
    return hits;
}

static void test_lru_and_fifo_order(void)
{
    for (int policy = EVICTION_LRU; policy <= EVICTION_FIFO; policy++) {
        struct toy *toy = toy_new(policy);
        read_lines(toy, 0, 0, SLOTS);
        read_lines(toy, 0, 0, 10);
        read_lines(toy, 0, SLOTS, 10);
        g_assert_cmpint(toy->slot_of[9] != 0, ==, policy == EVICTION_LRU);
        g_assert_cmpint(toy->slot_of[19] != 0, ==, policy == EVICTION_FIFO);
        g_assert_cmpuint(read_lines(toy, 0, 20, SLOTS - 10), ==, SLOTS - 10);
        toy_free(toy);
    }
}

static void test_scan_spares_hot_lines(void)
{
    for (uint8_t scanner = 0; scanner < 2; scanner++) {
        struct toy *toy = toy_new(EVICTION_S3FIFO);
        read_lines(toy, 0, 0, 800);
        read_lines(toy, 0, 0, 800);
        read_lines(toy, scanner, 1000, 20 * SLOTS);
        g_assert_cmpuint(read_lines(toy, 0, 0, 800), ==, 800);
        toy_free(toy);
    }
}

/* Lines that return late make the small queue long, and a scan must not profit from that. */
static void test_scan_after_churn(void)
{
    struct toy *toy = toy_new(EVICTION_S3FIFO);
    for (uint32_t first = 1000; first < 9000; first += 800)
        for (int pass = 0; pass < 2; pass++)
            read_lines(toy, 0, first, 800);
    for (int pass = 0; pass < 2; pass++)
        read_lines(toy, 0, 0, 400);
    read_lines(toy, 0, 20000, 10 * SLOTS);
    g_assert_cmpuint(read_lines(toy, 0, 0, 400), >, 360);
    toy_free(toy);
}

static void test_lru_spans_equal_classes(void)
{
    struct toy *toy = toy_new(EVICTION_LRU);
    read_lines(toy, 1, 0, 500);
    for (uint32_t first = 1000; first < 20000; first += 400) {
        read_lines(toy, 2, first, 400);
        g_assert_cmpuint(read_lines(toy, 1, 0, 500), ==, 500);
    }
    toy_free(toy);
}

static void test_stale_class_fades(void)
{
    for (int policy = 0; policy < POLICY_COUNT; policy++) {
        struct toy *toy = toy_new(policy);
        for (int pass = 0; pass < 5; pass++)
            read_lines(toy, 1, 0, SLOTS);
        for (int pass = 0; pass < 20; pass++)
            read_lines(toy, 2, SLOTS, 900);
        g_assert_cmpuint(read_lines(toy, 2, SLOTS, 900), >, 850);
        toy_free(toy);
    }
}

static void test_priorities_and_shares(void)
{
    enum { DEAR = 1, CHEAP, KEPT, CAPPED };
    for (int policy = 0; policy < POLICY_COUNT; policy++) {
        struct toy *toy = toy_new(policy);
        set_rule(toy, DEAR, 1, 0, UINT32_MAX);
        set_rule(toy, CHEAP, 200, 0, UINT32_MAX);
        set_rule(toy, KEPT, 255, 100, UINT32_MAX);
        set_rule(toy, CAPPED, 0, 0, 50);
        read_lines(toy, DEAR, 0, 600);
        read_lines(toy, CHEAP, 1000, 3000);
        g_assert_cmpuint(evictor_occupancy(toy->evictor, DEAR), ==, 600);

        read_lines(toy, DEAR, 4000, 3000);
        read_lines(toy, CHEAP, 7000, 10);
        g_assert_cmpuint(evictor_occupancy(toy->evictor, CHEAP), ==, 0);

        read_lines(toy, KEPT, 8000, 500);
        read_lines(toy, CAPPED, 9000, 500);
        read_lines(toy, DEAR, 10000, 3000);
        g_assert_cmpuint(evictor_occupancy(toy->evictor, KEPT), ==, 100);
        g_assert_cmpuint(evictor_occupancy(toy->evictor, CAPPED), ==, 50);

        set_rule(toy, CAPPED, 0, 0, 20);
        read_lines(toy, CHEAP, 14000, 100);
        g_assert_cmpuint(evictor_occupancy(toy->evictor, CHEAP), ==, 30);
        toy_free(toy);
    }
}

static void test_pinned(void)
{
    struct toy *toy = toy_new(EVICTION_S3FIFO);
    evictor_set_rule(toy->evictor, 1, (struct partition_rule){128, true, 0, UINT32_MAX});
    read_lines(toy, 1, 0, 300);
    read_lines(toy, 0, 1000, 5000);
    g_assert_cmpuint(read_lines(toy, 1, 0, 300), ==, 300);
    read_lines(toy, 1, 7000, 5000);
    g_assert_cmpuint(evictor_occupancy(toy->evictor, 1), ==, SLOTS);
    g_assert_cmpuint(read_lines(toy, 1, 11999, 1), ==, 1);
    toy_free(toy);
}

static void test_first_use_is_no_hit(void)
{
    struct evictor *evictor = evictor_new(2, EVICTION_S3FIFO);
    uint32_t slot = 1;
    g_assert_false(evictor_touch(evictor, 0));
    evictor_insert(evictor, 0, 0, 10, true);
    evictor_insert(evictor, 1, 0, 11, false);
    g_assert_true(evictor_touch(evictor, 0));
    g_assert_true(evictor_pick(evictor, 0, false, &slot));
    g_assert_cmpuint(slot, ==, 0);
    g_assert_false(evictor_touch(evictor, 0));
    g_assert_true(evictor_pick(evictor, 0, false, &slot));
    g_assert_cmpuint(slot, ==, 1);
    evictor_free(evictor);
}

static void restore_line(void *copy, uint32_t slot, uint8_t rank)
{
    evictor_restore(copy, slot + SLOTS, 0, rank);
}

static void test_order_survives_moves(void)
{
    for (int policy = 0; policy <= EVICTION_FIFO; policy++) {
        struct toy *toy = toy_new(policy);
        struct evictor *copy = evictor_new(2 * SLOTS, policy);
        read_lines(toy, 0, 0, SLOTS);
        read_lines(toy, 0, 50, 300);
        read_lines(toy, 0, 2000, 200);
        read_lines(toy, 0, 700, 200);
        evictor_walk(toy->evictor, restore_line, copy);
        for (uint32_t slot = 0; slot < SLOTS; slot++)
            evictor_relocate(copy, slot + SLOTS, slot);
        evictor_resize(copy, SLOTS);

        for (uint32_t left = SLOTS, slot = 0, twin = 0; left > 0; left--) {
            g_assert_true(evictor_pick(toy->evictor, 0, false, &slot));
            g_assert_true(evictor_pick(copy, 0, false, &twin));
            g_assert_cmpuint(slot, ==, twin);
            evictor_remove(toy->evictor, slot);
            evictor_remove(copy, slot);
        }
        evictor_free(copy);
        toy_free(toy);
    }
}

enum { FEW = 64, PARTITIONS = 3 };

struct model {
    struct evictor *evictor;
    struct model_line {
        bool occupied, held;
        uint8_t partition;
    } lines[FEW];
    _Atomic bool over;
};

static void *touch_all(void *argument)
{
    struct model *model = argument;
    for (uint32_t slot = 0; !model->over; slot++)
        evictor_touch(model->evictor, slot % FEW);
    return NULL;
}

static void check_pick(struct model *model, uint8_t partition, bool own)
{
    uint32_t occupancy = 0, loose = 0, slot = 0;
    for (struct model_line *line = model->lines; line < model->lines + FEW; line++) {
        occupancy += line->occupied && line->partition == partition;
        loose += line->occupied && !line->held && (!own || line->partition == partition);
    }
    g_assert_cmpuint(evictor_occupancy(model->evictor, partition), ==, occupancy);
    g_assert_cmpint(evictor_pick(model->evictor, partition, own, &slot), ==, loose > 0);
    if (loose == 0)
        return;
    g_assert_true(model->lines[slot].occupied && !model->lines[slot].held);
    g_assert_true(!own || model->lines[slot].partition == partition);
    evictor_evicted(model->evictor, slot, slot);
    model->lines[slot].occupied = false;
}

static void random_step(struct model *model, GRand *random)
{
    uint32_t slot = g_rand_int_range(random, 0, FEW), other = g_rand_int_range(random, 0, FEW);
    uint8_t partition = g_rand_int_range(random, 0, PARTITIONS);
    int action = g_rand_int_range(random, 0, 8);
    bool coin = g_rand_boolean(random);
    struct model_line *line = &model->lines[slot];
    if (!line->occupied) {
        evictor_insert(model->evictor, slot, partition, other, coin);
        *line = (struct model_line){.occupied = true, .partition = partition};
    } else if (action == 0) {
        evictor_remove(model->evictor, slot);
        line->occupied = false;
    } else if (action == 1) {
        evictor_set_partition(model->evictor, slot, line->partition = partition);
    } else if (action == 2 && !model->lines[other].occupied) {
        evictor_relocate(model->evictor, slot, other);
        model->lines[other] = *line;
        line->occupied = false;
    } else if (action < 5) {
        evictor_hold(model->evictor, slot, line->held = coin);
    } else {
        check_pick(model, partition, coin);
    }
}

static void test_model_beside_hits(void)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(1);
    struct model model = {.evictor = evictor_new(FEW, EVICTION_S3FIFO)};
    for (int round = 0; round < 40; round++) {
        pthread_t toucher;
        evictor_set_policy(model.evictor, g_rand_int_range(random, 0, POLICY_COUNT));
        evictor_resize(model.evictor, FEW + round % 3 * FEW);
        model.over = false;
        g_assert_cmpint(pthread_create(&toucher, NULL, touch_all, &model), ==, 0);
        for (int step = 0; step < 5000; step++)
            random_step(&model, random);
        model.over = true;
        pthread_join(toucher, NULL);
    }
    evictor_free(model.evictor);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/evictor/lru-and-fifo-order", test_lru_and_fifo_order);
    g_test_add_func("/evictor/scan-spares-hot-lines", test_scan_spares_hot_lines);
    g_test_add_func("/evictor/scan-after-churn", test_scan_after_churn);
    g_test_add_func("/evictor/lru-spans-equal-classes", test_lru_spans_equal_classes);
    g_test_add_func("/evictor/stale-class-fades", test_stale_class_fades);
    g_test_add_func("/evictor/priorities-and-shares", test_priorities_and_shares);
    g_test_add_func("/evictor/pinned", test_pinned);
    g_test_add_func("/evictor/first-use-is-no-hit", test_first_use_is_no_hit);
    g_test_add_func("/evictor/order-survives-moves", test_order_survives_moves);
    g_test_add_func("/evictor/model-beside-hits", test_model_beside_hits);
    return g_test_run();
}
