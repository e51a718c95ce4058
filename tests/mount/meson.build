programs = [slowfs, xcachefs, xcachectl, umount_helper]
programs += shared_module('deaf-kernel', 'deaf-kernel.c',
  override_options: ['b_sanitize=none', 'b_coverage=false'])
# These take a whole daemon under ThreadSanitizer too.
threaded = ['bursts', 'direct', 'locking']

foreach topic : [
  'attributes', 'behind', 'bounds', 'bursts', 'caching', 'classes', 'cleaner', 'coherence',
  'crowds', 'cutoff', 'data', 'direct', 'drives', 'faults', 'flags', 'handles', 'installed',
  'joining', 'listings', 'locking', 'modes', 'namespace', 'notices', 'offline', 'onlookers',
  'outages', 'outsiders', 'power-cuts', 'prefetch', 'preload', 'pruning', 'rescue', 'resizing',
  'setup', 'steering', 'stopping', 'truncation', 'twin', 'users', 'watching', 'writeback',
]
  # The rig limits each case's time, and cleans up after it.
  test(topic, executable(topic, topic + '.c', dependencies: [rig, sqlite]),
    suite: topic in threaded ? ['mount', 'threads'] : 'mount',
    protocol: 'tap', depends: programs, timeout: 600)
endforeach

test('libfuse', executable('libfuse', 'libfuse.c', dependencies: [rig, fs, io]),
  suite: 'mount', protocol: 'tap', depends: programs, timeout: 600)
