#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "cmd/daemon/setup/arguments.h"

static int parse(const char *line, struct mount_args *args, struct problem *problem)
{
    g_auto(GStrv) arguments = NULL;
    g_assert_true(g_shell_parse_argv(line, NULL, &arguments, NULL));
    *args = (struct mount_args){0};
    return arguments_parse(arguments, args, problem);
}

static struct mount_args accepted(const char *line)
{
    struct mount_args args;
    struct problem problem = {""};
    parse(line, &args, &problem);
    g_assert_cmpstr(problem.text, ==, "");
    return args;
}

static void assert_refused(const char *line, const char *pattern)
{
    struct mount_args args;
    struct problem problem;
    g_assert_cmpint(parse(line, &args, &problem), <, 0);
    if (!g_pattern_match_simple(pattern, problem.text))
        g_error("`%s` gave: %s", line, problem.text);
    mount_args_clear(&args);
}

/* Takes an item, stores it in settings, and shows it from there. */
static char *round_trip(const char *item)
{
    struct cache_settings cache = DEFAULT_CACHE_SETTINGS;
    struct core_settings core = DEFAULT_CORE_SETTINGS;
    struct options options = {0};
    struct problem problem;
    g_assert_cmpint(options_take(&options, item, NULL, &problem), ==, 0);
    options_apply(&options, SCOPE_CACHE, &cache);
    options_apply(&options, SCOPE_CORE, &core);

    int id = 0;
    while (!options.text[id])
        id++;
    options_clear(&options);
    return option_show(&OPTIONS[id], OPTIONS[id].scope == SCOPE_CORE ? (void *)&core : &cache);
}

static void values_read_as_people_type_them(void)
{
    static const char *const CASES[][2] = {
        {"mode=WB", "wb"},
        {"Mode = wo ", "wo"},
        {"ttl=90", "90s"},
        {"ttl=0", "0s"},
        {"ttl=1.5", "1500ms"},
        {"ttl=2 min", "2min"},
        {"timeout=48h", "2d"},
        {"congested_read=2", "2ms"},
        {"congested_write=500us", "500us"},
        {"congested_write=OFF", "off"},
        {"offline", "on"},
        {"offline=no", "off"},
        {"seq_threshold=1.5 MiB", "1536K"},
        {"writeback_rate=10MB/s", "10M"},
        {"writeback_rate=0", "unlimited"},
        {"writeback_percent=25 %", "25"},
        {"name_limit=auto", "auto"},
    };
    for (size_t index = 0; index < G_N_ELEMENTS(CASES); index++) {
        g_autofree char *shown = round_trip(CASES[index][0]);
        g_assert_cmpstr(shown, ==, CASES[index][1]);
    }
}

static void every_default_can_be_typed_back(void)
{
    for (const struct option_row *option = OPTIONS; option < OPTIONS + OPTION_COUNT; option++) {
        if (option->scope == SCOPE_SETUP)
            continue;
        g_autofree char *shown =
            option_show(option, option->scope == SCOPE_CORE ? (const void *)&DEFAULT_CORE_SETTINGS
                                                            : &DEFAULT_CACHE_SETTINGS);
        g_autofree char *item = g_strconcat(option->name, "=", shown, NULL);
        g_autofree char *again = round_trip(item);
        g_assert_cmpstr(again, ==, shown);
    }
}

static void options_reach_their_own_fields_alone(void)
{
    struct mount_args args = accepted("a b -o offline,ttl=2,mode=wi,writeback_paused,nhit=7");
    struct cache_settings cache = DEFAULT_CACHE_SETTINGS;
    struct core_settings core = DEFAULT_CORE_SETTINGS;
    options_apply(&args.options, SCOPE_CACHE, &cache);
    options_apply(&args.options, SCOPE_CORE, &core);
    g_assert_true(core.offline && cache.writeback_paused);
    g_assert_cmpint(core.ttl, ==, 2000000000);
    g_assert_cmpint(core.mode, ==, MODE_WI);
    g_assert_cmpint(core.coherence, ==, COHERENCE_CTO);
    g_assert_cmpint(core.timeout, ==, DEFAULT_CORE_SETTINGS.timeout);
    g_assert_cmpuint(cache.nhit, ==, 7);
    mount_args_clear(&args);
}

static void a_bad_value_is_named_with_what_would_do(void)
{
    static const char *const ITEMS[] = {
        "size=lots",
        "size=1M",
        "size=0%",
        "size=140%",
        "size",
        "line_size=3K",
        "line_size=12K",
        "line_size=128K",
        "mode=",
        "ttl=-1",
        "ttl=1.2.3",
        "ttl=1e9",
        "ttl=999999d",
        "timeout=0",
        "nhit=0",
        "nhit=2.5",
        "offline=maybe",
        "cache=",
        "writeback_percent=101",
        "seq_threshold=5%",
    };
    for (size_t index = 0; index < G_N_ELEMENTS(ITEMS); index++) {
        g_autofree char *line = g_strconcat("a b -o ", ITEMS[index], NULL);
        g_autofree char *pattern = g_strconcat(ITEMS[index], "* is not valid; give *", NULL);
        assert_refused(line, pattern);
    }
    assert_refused("a b -o mode=fast", "*one of wt, wb, wa, wo, wi, pt");
    assert_refused("a b -o line_size=1K", "*from 4K to 64K");
}

static void an_unknown_option_gets_a_suggestion(void)
{
    assert_refused("a b -o mdoe=wb", "*'mdoe'*did you mean 'mode'?");
    assert_refused("a b -o cache_dir=/x", "*did you mean 'cache'?");
    assert_refused("a b -o allow-other", "*did you mean 'allow_other'?");
    assert_refused("a b -o zebra", "*'zebra'*--help*");
    assert_refused("a b -o 'two\nlines'", "*'two\\x0alines'*");
    assert_refused("a b -o remount,ro", "*xcachectl set*");
}

static void only_what_libfuse_takes_is_handed_on(void)
{
    struct mount_args args =
        accepted("a b -s -n -v -t fuse.xcachefs -o defaults,rw,noatime,relatime,,"
                 "user,user=me,nofail,_netdev,x-systemd.idle-timeout=1,comment=x "
                 "-o allow_other,subtype=other,max_read=1,dev,suid -r");
    g_assert_cmpstr(args.fuse_options, ==,
                    geteuid() ? "rw,noatime,allow_other,ro" : "rw,noatime,allow_other,dev,suid,ro");
    g_assert_true(args.allows_others);
    g_assert_false(args.foreground);
    mount_args_clear(&args);
}

static void commas_can_be_escaped_or_quoted(void)
{
    struct mount_args args =
        accepted("a b -o 'cache=/a\\,b\\\\,slab=\"/c,d\",context=\"s0:c1,c2\",size=1.5 GiB'");
    g_assert_cmpstr(args.options.text[OPTION_CACHE], ==, "/a,b\\");
    g_assert_cmpstr(args.options.text[OPTION_SLAB], ==, "/c,d");
    g_assert_cmpstr(args.options.text[OPTION_SIZE], ==, "1.5 GiB");
    g_assert_cmpstr(args.fuse_options, ==, "context=\"s0:c1\\,c2\"");
    mount_args_clear(&args);
}

static void flags_go_anywhere_and_the_last_value_wins(void)
{
    struct mount_args args = accepted("-omode=wb a -fo mode=wa -- -b");
    g_assert_cmpstr(args.backing, ==, "a");
    g_assert_cmpstr(args.mountpoint, ==, "-b");
    g_assert_true(args.foreground);
    g_assert_cmpint(args.options.value[OPTION_MODE], ==, MODE_WA);
    mount_args_clear(&args);
}

static void wrong_usage_is_refused(void)
{
    assert_refused("a", "*BACKING and MOUNTPOINT*");
    assert_refused("a ''", "*empty*");
    assert_refused("a b -o size=99999999 GiB", "'GiB' is one argument too many*");
    assert_refused("a b -o", "-o needs a value*");
    assert_refused("a b --fast", "unknown flag --fast*");
}

static void fixed_options_cannot_be_set_live(void)
{
    g_autoptr(GPtrArray) items = g_ptr_array_new();
    struct options options = {0};
    struct problem problem;
    g_ptr_array_add(items, "size=20%");
    g_assert_cmpint(options_take_live(&options, items, &problem), ==, 0);
    g_ptr_array_add(items, "line_size=8K");
    g_assert_cmpint(options_take_live(&options, items, &problem), ==, -EINVAL);
    g_assert_true(g_str_has_prefix(problem.text, "line_size cannot change"));
    options_clear(&options);
}

static void every_option_is_documented(gconstpointer page)
{
    g_autofree char *text = NULL;
    g_assert_true(
        g_file_get_contents(g_test_get_filename(G_TEST_DIST, page, NULL), &text, NULL, NULL));
    for (int id = 0; id < OPTION_COUNT; id++) {
        g_autofree char *entry = g_strdup_printf("^(\\.BI? |\\| `)%s\\b", OPTIONS[id].name);
        if (!g_regex_match_simple(entry, text, G_REGEX_MULTILINE, 0))
            g_error("%s has no entry for %s", (const char *)page, OPTIONS[id].name);
    }
}

int main(int count, char **arguments)
{
    g_test_init(&count, &arguments, NULL);
    g_test_add_func("/options/values", values_read_as_people_type_them);
    g_test_add_func("/options/defaults", every_default_can_be_typed_back);
    g_test_add_func("/options/fields", options_reach_their_own_fields_alone);
    g_test_add_func("/options/bad-values", a_bad_value_is_named_with_what_would_do);
    g_test_add_func("/options/unknown", an_unknown_option_gets_a_suggestion);
    g_test_add_func("/options/live", fixed_options_cannot_be_set_live);
    g_test_add_func("/arguments/handed-on", only_what_libfuse_takes_is_handed_on);
    g_test_add_func("/arguments/commas", commas_can_be_escaped_or_quoted);
    g_test_add_func("/arguments/flags", flags_go_anywhere_and_the_last_value_wins);
    g_test_add_func("/arguments/usage", wrong_usage_is_refused);
    g_test_add_data_func("/options/man-page", "man/xcachefs.1", every_option_is_documented);
    g_test_add_data_func("/options/reference", "docs/commands.md", every_option_is_documented);
    return g_test_run();
}
