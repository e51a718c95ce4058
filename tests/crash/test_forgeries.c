/* Records that pass their checksums and are wrong all the same, of the kinds that fuzzing finds. */
#include <string.h>

#include "forgery.h"

/* The ledger entry of the file "late". */
static struct entry_state entry_in(const GByteArray *bytes)
{
    const uint8_t *path = memmem(bytes->data, bytes->len, "late\0\0", sizeof "late\0\0");
    struct entry_state state;

    g_assert_nonnull(path);
    memcpy(&state, path - sizeof state, sizeof state);
    return state;
}

static void replace_all(GByteArray *bytes, uint64_t old, uint64_t new)
{
    const uint8_t *end = bytes->data + bytes->len;

    for (uint8_t *at = bytes->data; (at = memmem(at, end - at, &old, sizeof old)); at += sizeof old)
        memcpy(at, &new, sizeof new);
}

static void try_in_all_ways(GByteArray *bytes)
{
    const uint8_t ways[] = {FORGE_IDLE, FORGE_WITHOUT_NAMES,
                            FORGE_ONE_COPY | FORGE_CHECKPOINT_EXTENT};

    for (size_t index = 0; index < G_N_ELEMENTS(ways); index++) {
        bytes->data[offsetof(struct forgery, options)] = ways[index];
        forgery_try(bytes->data, bytes->len);
    }
}

static void test_entry_of_another_core(void)
{
    for (int stopped = 0; stopped < 2; stopped++) {
        g_autoptr(GByteArray) bytes = forgery_original(stopped);
        replace_all(bytes, entry_in(bytes).core, 1);
        try_in_all_ways(bytes);
    }
}

static void try_id(uint64_t id)
{
    g_autoptr(GByteArray) bytes = forgery_original(true);

    replace_all(bytes, entry_in(bytes).key, key_make(id, 1));
    try_in_all_ways(bytes);
}

/* The root, folders and other files have these. */
static void test_entry_with_a_taken_id(void)
{
    for (uint64_t id = 0; id <= 10; id++)
        try_id(id);
}

static void test_entry_with_the_last_id(void)
{
    try_id(key_file(UINT64_MAX));
}

static void test_superblock_fields(void)
{
    const uint32_t extremes[] = {0, SECTOR, UINT32_MAX};

    for (size_t at = offsetof(struct superblock, version);
         at < offsetof(struct superblock, slab_path); at += sizeof *extremes) {
        for (size_t index = 0; index < G_N_ELEMENTS(extremes); index++) {
            g_autoptr(GByteArray) bytes = forgery_original(index % 2);
            memcpy(bytes->data + offsetof(struct forgery, superblock) + at, &extremes[index],
                   sizeof *extremes);
            try_in_all_ways(bytes);
        }
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/forgeries/an_entry_of_another_core", test_entry_of_another_core);
    g_test_add_func("/forgeries/an_entry_with_a_taken_id", test_entry_with_a_taken_id);
    g_test_add_func("/forgeries/an_entry_with_the_last_id", test_entry_with_the_last_id);
    g_test_add_func("/forgeries/extremes_in_each_field_of_the_superblock", test_superblock_fields);
    return g_test_run();
}
