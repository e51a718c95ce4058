foreach topic : ['history', 'sampling', 'views']
  test(topic, executable('test_' + topic, 'test_' + topic + '.c', dependencies: ctl),
    suite: 'ctl', protocol: 'tap', env: {'G_TEST_SRCDIR': meson.project_source_root()})
endforeach
