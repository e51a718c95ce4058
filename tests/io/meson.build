foreach name : ['device', 'backing', 'identity', 'offline', 'traits']
  test('io-' + name,
    executable('test_' + name, 'test_' + name + '.c', 'setup.c', dependencies: [io, rig]),
    depends: slowfs, suite: ['io', 'threads'], protocol: 'tap', timeout: 120)
endforeach

test('io-spans', executable('test_spans', 'test_spans.c', dependencies: io),
  suite: 'io', protocol: 'tap')
