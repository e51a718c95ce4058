foreach topic : ['backing-errors', 'cache-files', 'conflicts', 'full-disk', 'guests',
                 'impostors', 'lost-names', 'other-users', 'rescues', 'ssd', 'vanishing']
  test(topic, executable(topic, topic + '.c', dependencies: [rig, sqlite]),
    suite: 'faults', protocol: 'tap', timeout: 600,
    depends: [slowfs, xcachefs, xcachectl])
endforeach
