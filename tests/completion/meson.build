test('completion', find_program('test_completion.py'),
  args: [meson.project_source_root() / 'completion', xcachefs, xcachectl],
  suite: 'cmd', protocol: 'tap', timeout: 120)
