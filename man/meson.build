install_man('xcachefs.1', 'xcachectl.1', 'xcachefs-ioclass.5', 'mount.fuse.xcachefs.8')
install_symlink('umount.fuse.xcachefs.8', pointing_to: 'mount.fuse.xcachefs.8',
  install_dir: get_option('mandir') / 'man8')
