#include <glib.h>

#include "base/pool.h"
#include "policy/promotion.h"

enum { LINES = 8192 };

struct scene {
    struct promoter *promoter;
    struct cache_settings settings;
    _Atomic unsigned admitted;
};

static unsigned miss_lines(struct scene *scene, uint64_t first, uint64_t count)
{
    unsigned admitted = 0;
    for (uint64_t line = first; line < first + count; line++)
        admitted += promoter_admit(scene->promoter, &scene->settings, line);
    return admitted;
}

static void test_nth_miss(void)
{
    struct scene scene = {.promoter = promoter_new(LINES), .settings = DEFAULT_CACHE_SETTINGS};
    g_assert_cmpuint(miss_lines(&scene, 0, LINES), ==, LINES);
    scene.settings.promotion = PROMOTION_NHIT;
    for (int miss = 1; miss <= 6; miss++)
        g_assert_cmpuint(miss_lines(&scene, 0, LINES), ==, miss % 3 ? 0 : LINES);
    scene.settings.nhit = 5000;
    for (int miss = 1; miss <= NHIT_LIMIT; miss++)
        g_assert_cmpuint(miss_lines(&scene, 0, 1), ==, miss == NHIT_LIMIT);
    promoter_free(scene.promoter);
}

static void test_flood(void)
{
    struct scene scene = {promoter_new(LINES), {.promotion = PROMOTION_NHIT, .nhit = 3}, 0};
    g_assert_cmpuint(miss_lines(&scene, LINES, 1000000), ==, 0);
    g_assert_cmpuint(miss_lines(&scene, 0, 100) + miss_lines(&scene, 0, 100), ==, 0);
    g_assert_cmpuint(miss_lines(&scene, 0, 100), >, 95);
    promoter_free(scene.promoter);
}

static void miss_one_line(void *argument, size_t index)
{
    (void)index;
    struct scene *scene = argument;
    scene->admitted += miss_lines(scene, 7, 1);
}

static void test_threads(void)
{
    struct scene scene = {promoter_new(LINES), {.promotion = PROMOTION_NHIT, .nhit = 3}, 0};
    struct pool *pool = pool_new("test", 4);
    pool_for_each(pool, 30000, 4, miss_one_line, &scene);
    pool_free(pool);
    g_assert_cmpuint(scene.admitted, ==, 10000);
    promoter_free(scene.promoter);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/promotion/nth-miss", test_nth_miss);
    g_test_add_func("/promotion/flood", test_flood);
    g_test_add_func("/promotion/threads", test_threads);
    return g_test_run();
}
