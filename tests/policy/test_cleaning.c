#include <glib.h>

#include "base/clock.h"
#include "base/size.h"
#include "policy/cleaning.h"

#define START (1000 * NS_PER_S)

struct scene {
    struct cache_settings settings;
    struct cleaning_state state;
    struct cleaning_outlook outlook;
    struct dirty_file files[2 * CLEANING_FILE_LIMIT];
    size_t count;
    int64_t next;
};

static struct scene scene_new(enum cleaning method)
{
    struct scene scene = {.settings = DEFAULT_CACHE_SETTINGS,
                          .outlook = {.now = START, .size_bytes = 10 * GIB}};
    scene.settings.cleaning = method;
    return scene;
}

static void add_file(struct scene *scene, int age_seconds, uint64_t bytes)
{
    scene->files[scene->count++] =
        (struct dirty_file){.dirty_since = START - age_seconds * NS_PER_S, .dirty_bytes = bytes};
    scene->outlook.dirty_bytes += bytes;
}

static size_t plan(struct scene *scene)
{
    return cleaning_plan(&scene->state, &scene->settings, &scene->outlook, scene->files,
                         scene->count, &scene->next);
}

/* Carries out the plans for one file, which a writer adds to. Returns the bytes cleaned. */
static uint64_t run(struct scene *scene, int seconds, uint64_t inflow)
{
    uint64_t cleaned = 0;
    for (int64_t end = scene->outlook.now + seconds * NS_PER_S; scene->outlook.now < end;) {
        uint64_t quota = plan(scene) ? scene->files[0].quota : 0;
        g_assert_cmpuint(quota % (64 * KIB), ==, 0);
        int64_t pause = CLAMP(scene->next - scene->outlook.now, NS_PER_MS, NS_PER_S / 4);
        uint64_t bytes = MIN(quota, scene->outlook.dirty_bytes);
        cleaned += bytes;
        scene->outlook.dirty_bytes += inflow * pause / NS_PER_S - bytes;
        scene->files[0].dirty_bytes = scene->outlook.dirty_bytes;
        scene->outlook.now += pause;
    }
    return cleaned;
}

static void test_age_and_order(void)
{
    for (int method = CLEANING_ALRU; method <= CLEANING_ACP; method++) {
        struct scene scene = scene_new(method);
        add_file(&scene, 5, 9 * MIB);
        add_file(&scene, 40, MIB);
        add_file(&scene, 50, 100);
        g_assert_cmpuint(plan(&scene), ==, 2);
        g_assert_cmpuint(scene.files[method == CLEANING_ACP].quota, ==, 64 * KIB);
        g_assert_cmpuint(scene.files[method == CLEANING_ALRU].quota, ==, MIB);
        g_assert_cmpuint(scene.files[2].dirty_bytes, ==, 9 * MIB);
    }
}

static void test_sleeps_until_due(void)
{
    struct scene scene = scene_new(CLEANING_ALRU);
    g_assert_cmpuint(plan(&scene), ==, 0);
    g_assert_cmpint(scene.next, ==, NEVER);
    add_file(&scene, 5, MIB);
    g_assert_cmpuint(plan(&scene), ==, 0);
    g_assert_cmpint(scene.next, ==, START + 25 * NS_PER_S);
    scene.settings.writeback_delay = INT64_MAX;
    g_assert_cmpuint(plan(&scene), ==, 0);
    g_assert_cmpint(scene.next, ==, NEVER);
}

static void test_yields_for_a_while(void)
{
    struct scene scene = scene_new(CLEANING_ALRU);
    add_file(&scene, 31, MIB);
    scene.outlook.last_miss = START;
    g_assert_cmpuint(plan(&scene), ==, 0);
    g_assert_cmpint(scene.next, ==, START + NS_PER_S);
    scene.settings.cleaning = CLEANING_ACP;
    g_assert_cmpuint(plan(&scene), ==, 1);
    scene.settings.cleaning = CLEANING_ALRU;
    scene.outlook.now = scene.outlook.last_miss = START + 30 * NS_PER_S;
    g_assert_cmpuint(plan(&scene), ==, 1);
}

static void test_need_and_pause(void)
{
    for (int method = CLEANING_ALRU; method <= CLEANING_NOP; method++) {
        struct scene scene = scene_new(method);
        for (int file = 0; file < 3; file++)
            add_file(&scene, file, MIB);
        scene.outlook.last_miss = START;
        scene.outlook.needed_bytes = MIB + 1;
        g_assert_cmpuint(plan(&scene), ==, 2);
        g_assert_cmpuint(scene.files[0].quota + scene.files[1].quota, ==, MIB + 64 * KIB);
        scene.settings.writeback_paused = true;
        g_assert_cmpuint(plan(&scene), ==, 0);
        g_assert_cmpint(scene.next, ==, NEVER);
    }
}

static void test_nop_waits(void)
{
    struct scene scene = scene_new(CLEANING_NOP);
    add_file(&scene, 900, 9 * GIB);
    g_assert_cmpuint(plan(&scene), ==, 0);
    g_assert_cmpint(scene.next, ==, NEVER);
}

static void test_round_is_bounded(void)
{
    struct scene scene = scene_new(CLEANING_ACP);
    while (scene.count < G_N_ELEMENTS(scene.files))
        add_file(&scene, 100, GIB);
    g_assert_cmpuint(plan(&scene), ==, CLEANING_FILE_LIMIT);
    g_assert_cmpuint(scene.files[0].quota, ==, 64 * MIB);
    g_assert_cmpint(scene.next, ==, START);
}

static void test_rate_is_a_cap(void)
{
    for (uint64_t rate = 10 * KIB; rate < 20 * MIB; rate *= 10) {
        struct scene scene = scene_new(CLEANING_ALRU);
        add_file(&scene, 100, 5 * GIB);
        scene.settings.writeback_rate = rate;
        scene.outlook.needed_bytes = GIB;
        uint64_t cleaned = run(&scene, 100, 0);
        g_assert_cmpuint(cleaned, <=, 101 * rate + 64 * KIB);
        g_assert_cmpuint(cleaned, >=, 95 * rate);
    }
}

static void test_controller_settles(void)
{
    for (uint64_t inflow = 0; inflow <= 100 * MIB; inflow += 50 * MIB) {
        struct scene scene = scene_new(CLEANING_ALRU);
        scene.settings.writeback_delay = 3600 * NS_PER_S;
        add_file(&scene, 0, 4 * GIB);
        run(&scene, 120, inflow);
        g_assert_cmpfloat_with_epsilon((double)scene.outlook.dirty_bytes / GIB, 1, 0.05);
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/cleaning/age-and-order", test_age_and_order);
    g_test_add_func("/cleaning/sleeps-until-due", test_sleeps_until_due);
    g_test_add_func("/cleaning/yields-for-a-while", test_yields_for_a_while);
    g_test_add_func("/cleaning/need-and-pause", test_need_and_pause);
    g_test_add_func("/cleaning/nop-waits", test_nop_waits);
    g_test_add_func("/cleaning/round-is-bounded", test_round_is_bounded);
    g_test_add_func("/cleaning/rate-is-a-cap", test_rate_is_a_cap);
    g_test_add_func("/cleaning/controller-settles", test_controller_settles);
    return g_test_run();
}
