crash_model = declare_dependency(
  link_with: static_library('crash_model', 'history.c', 'host.c', 'model.c', 'workload.c',
    dependencies: [operations, sim]),
  link_args: '-Wl,--wrap=names_store_write',
  dependencies: [operations, sim])

foreach topic, suites : {'cuts': []}
  test(topic, executable('test_' + topic, 'test_' + topic + '.c', dependencies: crash_model),
    suite: ['crash'] + suites, protocol: 'tap', env: ['G_SLICE=always-malloc'], timeout: 300)
endforeach
