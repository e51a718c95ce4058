sim = declare_dependency(
  link_with: static_library('sim',
    'access.c', 'client.c', 'drives.c', 'entries.c', 'files.c', 'hints.c', 'image.c', 'machine.c',
    'outsider.c', 'quirks.c', 'snapshots.c', 'volume.c',
    dependencies: base),
  include_directories: '.', dependencies: base)

test('sim-quirks', executable('test_quirks', 'test_quirks.c', dependencies: sim),
  suite: 'sim', protocol: 'tap')
test('sim', executable('test_sim', 'test_sim.c', dependencies: sim),
  suite: ['sim', 'threads'], protocol: 'tap')
