foreach topic, suites : {
  'control': ['cmd', 'threads'], 'options': 'cmd', 'paths': 'cmd',
}
  test(topic, executable('test_' + topic, 'test_' + topic + '.c', dependencies: daemon_setup),
    suite: suites, protocol: 'tap', env: {'G_TEST_SRCDIR': meson.project_source_root()})
endforeach
