foreach name : ['cleaning', 'csv', 'evictor', 'ini', 'promotion', 'streams']
  test('policy-' + name,
    executable('test-' + name, 'test_' + name + '.c', 'parsing.c', dependencies: policy),
    env: {'G_TEST_SRCDIR': meson.project_source_root()}, protocol: 'tap', suite: 'policy')
endforeach

# For libFuzzer: configure with CC=clang CFLAGS=-fsanitize=fuzzer-no-link,address and the same LDFLAGS.
if cc.get_id() == 'clang'
  executable('fuzz-classes', 'fuzz_classes.c', dependencies: policy, build_by_default: false,
    c_args: '-fsanitize=fuzzer', link_args: '-fsanitize=fuzzer')
endif
