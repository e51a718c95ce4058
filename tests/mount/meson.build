programs = [slowfs, get_variable('xcachefs', []), get_variable('xcachectl', [])]

foreach topic : [
  'attributes', 'bounds', 'caching', 'cleaner', 'coherence', 'data', 'faults', 'installed',
  'listings', 'modes', 'namespace', 'offline', 'power-cuts', 'prefetch', 'setup', 'stopping',
  'twin', 'users', 'writeback',
]
  # The rig limits each case's time, and cleans up after it.
  test(topic, executable(topic, topic + '.c', dependencies: rig),
    suite: 'mount', protocol: 'tap', depends: programs, timeout: 600)
endforeach
