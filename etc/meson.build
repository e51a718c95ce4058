install_data('build-server.ioclass', 'desktop.ioclass', 'nas.ioclass',
  install_dir: get_option('sysconfdir') / 'xcachefs')
