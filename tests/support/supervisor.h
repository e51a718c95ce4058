/* Declares tests, and supplies the main() that runs each in a process of its own. */
#pragma once

#include <glib.h>

/* RIG_TEST_EACH(name, "a", "b") { ... } runs once for each string, which it sees as `variant`. */
#define RIG_TEST_EACH(name, ...)                                                  \
    static void test_##name(const char *variant);                                 \
    __attribute__((constructor(100 + __LINE__))) static void declare_##name(void) \
    {                                                                             \
        static const char *const variants[] = {__VA_ARGS__, NULL};                \
        declare_test(#name, test_##name, variants);                               \
    }                                                                             \
    static void test_##name(G_GNUC_UNUSED const char *variant)

#define RIG_TEST(name) RIG_TEST_EACH(name, "")

void declare_test(const char *name, void (*body)(const char *), const char *const variants[]);

G_NORETURN void skip_test(const char *reason);
/* Skips the test unless it runs as root, and so in a mount namespace of its own. */
void need_root(void);

/* Sanitizers multiply memory, and run threads of their own. */
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define SANITIZED true
#else
#define SANITIZED false
#endif
