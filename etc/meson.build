install_data('build-server.ioclass', 'desktop.ioclass', 'nas.ioclass',
  install_dir: get_option('sysconfdir') / 'xcachefs')

examples = get_option('datadir') / 'doc' / 'xcachefs' / 'examples'
install_data('systemd/fstab', install_dir: examples)
configure_file(input: 'systemd/xcachefs-nas.service.in', output: 'xcachefs-nas.service',
  configuration: {'bindir': get_option('prefix') / get_option('bindir')}, install_dir: examples)
