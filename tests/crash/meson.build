crash_model = declare_dependency(
  link_with: static_library('crash_model',
    'forgery.c', 'history.c', 'host.c', 'model.c', 'scene.c', 'story.c', 'workload.c',
    dependencies: [operations, sim]),
  link_args: '-Wl,--wrap=names_store_write',
  dependencies: [operations, sim])

foreach topic, suites : {
  'cases': [], 'cuts': [], 'damage': [], 'faults': [], 'forgeries': [], 'outsiders': [],
  'steps': [], 'threads': ['threads'], 'truncation': [],
}
  test('crash-' + topic,
    executable('test_' + topic, 'test_' + topic + '.c', dependencies: crash_model),
    suite: ['crash'] + suites, protocol: 'tap', env: ['G_SLICE=always-malloc'], timeout: 300)
endforeach

test('crash-twin',
  executable('test_twin', 'test_twin.c', 'twin.c', 'twin_steps.c', dependencies: crash_model),
  suite: 'crash', protocol: 'tap', env: ['G_SLICE=always-malloc'], timeout: 300)

test('crash-races',
  executable('test_races', 'test_races.c', dependencies: crash_model,
    link_args: '-Wl,--wrap=trust_in'),
  suite: 'crash', protocol: 'tap')

# docs/durability.md says how to configure for libFuzzer.
if cc.get_id() == 'clang'
  executable('fuzz-cache', 'fuzz_cache.c', dependencies: crash_model, build_by_default: false,
    c_args: '-fsanitize=fuzzer', link_args: '-fsanitize=fuzzer')
endif
