foreach topic, suites : {'log': 'base', 'threads': ['base', 'threads'], 'values': 'base'}
  test(topic, executable('test_' + topic, 'test_' + topic + '.c', dependencies: base),
    suite: suites, protocol: 'tap')
endforeach
