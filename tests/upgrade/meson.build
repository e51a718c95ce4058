test('released', executable('released', 'released.c', dependencies: rig),
  suite: 'upgrade', protocol: 'tap', timeout: 600, depends: [slowfs, xcachefs, xcachectl])
