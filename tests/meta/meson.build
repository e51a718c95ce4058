test('replay-in-bulk', executable('test_replay', 'test_replay.c', dependencies: [meta, io]),
  suite: 'meta', protocol: 'tap')
