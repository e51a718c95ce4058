/* libFuzzer's entry to recovery: the input is the records of the journal's first key set. */
#include "base/size.h"
#include "host.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);

static void plant(struct host *host, const uint8_t *bytes, size_t length, uint64_t round)
{
    g_autofree char *slab = g_build_filename(host->folder, "slab", NULL);
    struct keyset set = {0};

    /* The input takes the place of a record's type and length too. */
    uint8_t *body = keyset_add(&set, RECORD_NOTE, length - sizeof(uint32_t));
    memcpy(body - sizeof(uint32_t), bytes, length);
    size_t sealed = keyset_seal(&set, SET_JOURNAL, round, 0);
    sim_drive_poke(slab, set.bytes, sealed, SECTOR);
    keyset_free(&set);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
    struct host host;

    if (length < sizeof(uint32_t) || length > 32 * KIB)
        return 0;
    host_init(&host, 1, 64 * KIB);
    g_assert_cmpint(host_format_small(&host) ?: host_mount(&host), ==, 0);
    uint64_t round = host.cache->meta->super.current.round;
    sim_kill();
    host_restart(&host, NAMES_LOST);
    plant(&host, bytes, length, round);
    if (host_mount(&host) == 0) {
        core_flush(host.core, "", NULL);
        g_assert_cmpstr(cache_check(host.cache), ==, NULL);
    }
    host_destroy(&host);
    return 0;
}
