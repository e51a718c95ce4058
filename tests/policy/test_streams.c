#include <glib.h>

#include "base/clock.h"
#include "base/pool.h"
#include "base/size.h"
#include "policy/congestion.h"
#include "policy/streams.h"

#define THRESHOLD (4 * MIB)
#define CHUNK (128 * KIB)

static _Atomic int64_t now = NS_PER_S;

static struct stream_run note(struct streams *streams, uint32_t pid, uint64_t file, uint64_t offset,
                              uint64_t length)
{
    now += NS_PER_US;
    struct stream_request request = {file, offset, length, pid, false, now};
    return streams_note(streams, &request);
}

/* Returns the run of the first request. */
static struct stream_run read_file(struct streams *streams, uint32_t pid, uint64_t file,
                                   uint64_t size)
{
    struct stream_run first = note(streams, pid, file, 0, CHUNK);
    for (uint64_t offset = CHUNK; offset < size; offset += CHUNK)
        g_assert_cmpuint(note(streams, pid, file, offset, CHUNK).bytes, ==, offset + CHUNK);
    return first;
}

static void test_interleaved(void)
{
    for (uint64_t files = 1; files <= 128; files *= 128) {
        struct streams *streams = streams_new();
        for (uint64_t done = 0; done < 2 * THRESHOLD; done += CHUNK)
            for (uint64_t stream = 0; stream < 128; stream++)
                g_assert_cmpuint(note(streams, 0, stream % files, stream * GIB + done, CHUNK).bytes,
                                 ==, done + CHUNK);
        streams_free(streams);
    }
}

static void test_reordered(void)
{
    enum { COUNT = 512 };
    g_autoptr(GRand) random = g_rand_new_with_seed(1);
    struct streams *streams = streams_new();
    for (uint64_t length = CHUNK; length <= MIB; length *= 2) {
        int flight = (int)MIN(8 * MIB / length, 32), order[COUNT];
        for (int index = 0; index < COUNT; index++) {
            int other = g_rand_int_range(random, index - index % flight, index + 1);
            order[index] = other == index ? index : order[other];
            order[other] = index;
        }
        for (int index = 0; index < COUNT; index++) {
            uint64_t bytes = note(streams, 0, length, order[index] * length, length).bytes;
            g_assert_cmpuint(bytes, >=, (index - index % flight) * length);
        }
    }
    streams_free(streams);
}

static void test_lasting_hole(void)
{
    struct streams *streams = streams_new();
    read_file(streams, 0, 1, THRESHOLD);
    for (uint64_t offset = THRESHOLD + CHUNK; offset < 64 * MIB; offset += CHUNK)
        g_assert_cmpuint(note(streams, 0, 1, offset, CHUNK).bytes, >=, THRESHOLD);
    streams_free(streams);
}

static void test_random_and_strided(void)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(1);
    struct streams *streams = streams_new();
    for (uint64_t length = 4 * KIB; length <= CHUNK; length *= 32) {
        for (uint64_t size = 8 * MIB; size <= GIB; size *= 2) {
            /* A small file that is read many times over does add up to streams, but is cached by
             * then. */
            for (uint64_t request = 0; request < MIN(5000, 3 * size / length); request++) {
                uint64_t offset = g_rand_int_range(random, 0, (int)(size / length)) * length;
                g_assert_cmpuint(note(streams, 0, size + length, offset, length).bytes, <,
                                 THRESHOLD);
            }
        }
    }
    for (uint64_t offset = 0; offset < GIB; offset += 2 * CHUNK)
        g_assert_cmpuint(note(streams, 0, 1, offset, CHUNK).bytes, <, THRESHOLD);
    streams_free(streams);
}

static void test_outlasts_noise(void)
{
    struct streams *streams = streams_new();
    read_file(streams, 0, 1, MIB);
    for (uint64_t request = 1; request < 5000; request++)
        note(streams, 0, 1, request * GIB, 4 * KIB);
    g_assert_cmpuint(note(streams, 0, 1, MIB, CHUNK).bytes, ==, MIB + CHUNK);
    struct stream_request write = {1, MIB + CHUNK, 4 * KIB, 0, true, now};
    g_assert_cmpuint(streams_note(streams, &write).bytes, ==, 4 * KIB);
    streams_free(streams);
}

static void test_backup_process(void)
{
    struct streams *streams = streams_new();
    for (uint64_t file = 0; file < 4; file++)
        read_file(streams, 7, file, 4 * THRESHOLD);
    struct stream_run backup = read_file(streams, 7, 4, CHUNK);
    g_assert_true(stream_bypasses(backup, CUTOFF_FULL, THRESHOLD, true));
    g_assert_true(stream_bypasses(backup, CUTOFF_ALWAYS, THRESHOLD, false));
    g_assert_false(stream_bypasses(backup, CUTOFF_FULL, THRESHOLD, false));
    g_assert_false(stream_bypasses(backup, CUTOFF_NEVER, THRESHOLD, true));
    g_assert_cmpuint(read_file(streams, 8, 5, CHUNK).process_average, ==, 0);
    for (uint64_t file = 10; file < 20; file++)
        backup = read_file(streams, 7, file, CHUNK);
    g_assert_cmpuint(backup.process_average, <, THRESHOLD);
    streams_free(streams);
}

static void test_ageing(void)
{
    struct streams *streams = streams_new();
    g_assert_cmpint(streams_age(streams, now), ==, NEVER);
    read_file(streams, 7, 1, MIB);
    g_assert_cmpint(streams_age(streams, now + NS_PER_S), <, NEVER);
    g_assert_cmpuint(note(streams, 7, 1, MIB, MIB).bytes, ==, 2 * MIB);
    g_assert_cmpint(streams_age(streams, now + STREAM_IDLE_SECONDS * NS_PER_S), ==, NEVER);
    struct stream_run run = note(streams, 7, 1, 2 * MIB, MIB);
    g_assert_cmpuint(run.bytes, ==, MIB);
    g_assert_cmpuint(run.process_average, ==, 0);
    streams_free(streams);
}

static void read_and_age(void *streams, size_t index)
{
    read_file(streams, index % 3, index, 16 * MIB);
    streams_age(streams, now);
}

/* Streams that are noted and aged on several threads at once keep their whole length. */
static void test_threads(void)
{
    enum { FILES = 500 };
    struct streams *streams = streams_new();
    struct pool *pool = pool_new("test", 4);
    pool_for_each(pool, FILES, 4, read_and_age, streams);
    pool_free(pool);
    for (uint64_t file = 0; file < FILES; file++)
        g_assert_cmpuint(note(streams, 0, file, 16 * MIB, CHUNK).bytes, ==, 16 * MIB + CHUNK);
    g_assert_cmpint(streams_age(streams, now + STREAM_IDLE_SECONDS * NS_PER_S), ==, NEVER);
    streams_free(streams);
}

static void test_congestion(void)
{
    struct congestion congestion = {0};
    struct cache_settings settings = {.congested_read = 2 * NS_PER_MS, .congested_write = 1};
    congestion_note(&congestion, false, 10 * NS_PER_MS, now);
    g_assert_false(congestion_bypasses(&congestion, &settings, false, now));
    for (int sample = 0; sample < 20; sample++) {
        now += 10 * NS_PER_MS;
        congestion_note(&congestion, false, 10 * NS_PER_MS, now);
    }
    g_assert_true(congestion_bypasses(&congestion, &settings, false, now));
    g_assert_false(congestion_bypasses(&congestion, &settings, true, now));
    g_assert_false(congestion_bypasses(&congestion, &DEFAULT_CACHE_SETTINGS, false, now));
    g_assert_false(congestion_bypasses(&congestion, &settings, false, now + NS_PER_S));
    g_assert_cmpint(congestion_latency(&congestion, false, now + 3600 * NS_PER_S), ==, 0);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/streams/interleaved", test_interleaved);
    g_test_add_func("/streams/reordered", test_reordered);
    g_test_add_func("/streams/lasting-hole", test_lasting_hole);
    g_test_add_func("/streams/random-and-strided", test_random_and_strided);
    g_test_add_func("/streams/outlasts-noise", test_outlasts_noise);
    g_test_add_func("/streams/backup-process", test_backup_process);
    g_test_add_func("/streams/ageing", test_ageing);
    g_test_add_func("/streams/threads", test_threads);
    g_test_add_func("/streams/congestion", test_congestion);
    return g_test_run();
}
