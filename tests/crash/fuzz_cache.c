/* libFuzzer's entry to loading a cache. It needs no corpus: it starts from sound ones. */
#include <glib.h>
#include <stdbool.h>

#include "forgery.h"

enum { FRESH_START_ONE_IN = 50 };

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);
size_t LLVMFuzzerCustomMutator(uint8_t *bytes, size_t length, size_t room, unsigned seed);
size_t LLVMFuzzerMutate(uint8_t *bytes, size_t length, size_t room);

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
    forgery_try(bytes, length);
    return 0;
}

/* A change of length spoils all records after it, so most changes are made within a small window.
 */
size_t LLVMFuzzerCustomMutator(uint8_t *bytes, size_t length, size_t room, unsigned seed)
{
    static GByteArray *originals[2];
    g_autoptr(GRand) random = g_rand_new_with_seed(seed);

    if (length < sizeof(struct forgery) || g_rand_int_range(random, 0, FRESH_START_ONE_IN) == 0) {
        bool stopped = g_rand_boolean(random);
        originals[stopped] = originals[stopped] ?: forgery_original(stopped);
        length = MIN(originals[stopped]->len, room);
        memcpy(bytes, originals[stopped]->data, length);
        bytes[0] = g_rand_int(random);
        return length;
    }
    int how = g_rand_int_range(random, 0, 8);
    if (how == 0)
        return LLVMFuzzerMutate(bytes, length, room);
    size_t at = g_rand_int_range(random, 0, (int)(how == 1 ? sizeof(struct forgery) : length));
    size_t window = MIN(sizeof(uint64_t), length - at);
    LLVMFuzzerMutate(bytes + at, window, window);
    return length;
}
