test('replay-in-bulk', executable('test_replay', 'test_replay.c', dependencies: [meta, io]),
  suite: 'meta', protocol: 'tap')

test('checkpoint',
  executable('test_checkpoint', 'test_checkpoint.c', dependencies: [meta, io],
    link_args: '-Wl,--wrap=device_write,--wrap=device_read,--wrap=device_reserve'),
  suite: ['meta', 'threads'], protocol: 'tap', timeout: 300)
