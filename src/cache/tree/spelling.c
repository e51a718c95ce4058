#include "cache/tree/spelling.h"

#include "base/checksum.h"
#include "cache/common/state.h"

/* The bits of a cookie in which the spellings of a name differ. */
#define SPELLING_BITS ((UINT64_C(1) << 30) - 1)

/* Windows compares upper case, which joins a few letters that case folding keeps apart. */
static char *fold_unicode(const char *name)
{
    g_autoptr(GString) upper = g_string_new(NULL);

    for (; *name; name = g_utf8_next_char(name))
        g_string_append_unichar(upper, g_unichar_toupper(g_utf8_get_char(name)));
    g_autofree char *folded = g_utf8_casefold(upper->str, -1);
    return g_utf8_normalize(folded, -1, G_NORMALIZE_NFC);
}

/* The form that all spellings of a name share. g_free it. */
static char *fold(const char *name)
{
    bool is_unicode = !g_str_is_ascii(name) && g_utf8_validate(name, -1, NULL);
    char *folded = is_unicode ? fold_unicode(name) : g_ascii_strdown(name, -1);

    for (size_t end = strlen(folded); end > 1 && strchr(". ", folded[end - 1]); end--)
        folded[end - 1] = '\0';
    return folded;
}

bool names_are_spellings(const char *a, const char *b)
{
    g_autofree char *folded_a = fold(a);
    g_autofree char *folded_b = fold(b);
    return g_str_equal(folded_a, folded_b);
}

static uint64_t hash_of(const struct cache *cache, const char *name)
{
    return checksum(name, strlen(name), cache->seed) >> 2;
}

/* A name that folding leaves alone has the cookie that it had in format 1. */
uint64_t name_cookie(const struct cache *cache, const char *name)
{
    g_autofree char *folded = fold(name);
    uint64_t shared = hash_of(cache, folded);
    uint64_t own = g_str_equal(folded, name) ? shared : hash_of(cache, name);

    return ((shared & ~SPELLING_BITS) | (own & SPELLING_BITS)) + FIRST_COOKIE;
}

struct cookie_range cookies_of_spellings(const struct cache *cache, const char *name)
{
    uint64_t first = ((name_cookie(cache, name) - FIRST_COOKIE) & ~SPELLING_BITS) + FIRST_COOKIE;
    return (struct cookie_range){first, first + SPELLING_BITS};
}
