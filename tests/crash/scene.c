#include "scene.h"

#include "base/checksum.h"
#include "base/size.h"

uint32_t setting_or(const char *variable, uint32_t otherwise)
{
    const char *text = g_getenv(variable);
    guint64 number = otherwise;

    if (text && !g_ascii_string_to_unsigned(text, 10, 0, UINT32_MAX, &number, NULL))
        g_error("%s is not a number: %s", variable, text);
    return number;
}

unsigned quirks_or(unsigned otherwise)
{
    const char *text = g_getenv("SIM_QUIRKS");

    if (!text)
        return otherwise;
    return g_str_equal(text, "mixed") ? MIXED_QUIRKS : quirks_parse(text);
}

unsigned quirks_for_seed(unsigned quirks, uint32_t seed)
{
    return quirks == MIXED_QUIRKS ? quirks_mix(seed) : quirks;
}

uint32_t first_seed_for(unsigned quirks)
{
    return quirks == MIXED_QUIRKS ? 1 : 1 + quirks % 997 * 100;
}

static void add_test(const char *path, const char *name, unsigned quirks, GTestDataFunc test)
{
    g_autofree char *full_path = g_strconcat(path, "/", name, NULL);
    g_test_add_data_func(full_path, GUINT_TO_POINTER(quirks), test);
}

void add_test_for_quirks(const char *path, GTestDataFunc test)
{
    if (g_getenv("SIM_QUIRKS")) {
        add_test(path, "chosen", quirks_or(0), test);
        return;
    }
    for (const struct named_quirks *each = NAMED_QUIRKS; each->name; each++)
        add_test(path, each->name, each->quirks, test);
    add_test(path, "mixed", MIXED_QUIRKS, test);
}

void fill_randomly(GRand *random, uint8_t *data, size_t length)
{
    uint64_t state = (uint64_t)g_rand_int(random) << 32;

    for (size_t at = 0; at < length; at += sizeof state) {
        uint64_t word = scramble(++state);
        memcpy(data + at, &word, MIN(sizeof word, length - at));
    }
}

char *spell_randomly(GRand *random, const char *path)
{
    char *spelt = g_strdup(path);

    for (char *at = spelt; *at; at++)
        if (g_rand_int_range(random, 0, 3) == 0)
            *at = g_ascii_toupper(*at);
    return spelt;
}

static void put_random_file(const char *backing, const char *path, GRand *random)
{
    size_t size = 1 + g_rand_int(random) % (80 * KIB);
    g_autofree uint8_t *data = g_malloc(size);

    fill_randomly(random, data, size);
    sim_put(backing, path, data, size);
}

/* Only where links are counted can a cache find out that it is one. */
static void put_link(const char *backing, const char *from, const char *to)
{
    struct backing *outsider = sim_outsider(backing);

    g_assert_cmpint(backing_link(outsider, (struct place){.path = from}, to), ==, 0);
    backing_free(outsider);
}

void scene_set(const char *backing, unsigned quirks, uint32_t seed)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(~seed);

    sim_set_quirks(backing, quirks);
    if (quirks & QUIRK_SNAPSHOTS)
        sim_add_subvolume(backing, "d");
    put_random_file(backing, "a", random);
    put_random_file(backing, "b", random);
    put_random_file(backing, "d/a", random);
    if (!(quirks & (QUIRK_NO_LINKS | QUIRK_NUMBERS_NAMES)))
        put_link(backing, "d/a", "d/b");
    if (!(quirks & QUIRK_SNAPSHOTS))
        return;
    put_random_file(backing, "d/c/a", random);
    sim_snapshot(backing, "d", "c");
}
