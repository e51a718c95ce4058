libmount = dependency('mount', include_type: 'system')

# All that needs no cache, for the three programs and the tests.
cmd = declare_dependency(
  link_with: static_library('cmd',
    'arguments.c', 'checks.c', 'class_path.c', 'folder.c', 'mounts.c', 'option_kinds.c',
    'optional.c', 'options.c', 'output.c', 'remote.c', 'resolve.c', 'signals.c', 'suggest.c',
    dependencies: [ctl, io, libmount]),
  dependencies: [ctl, io, libmount])

xcachefs = executable('xcachefs',
  'account.c', 'classes.c', 'daemon.c', 'detach.c', 'file_verbs.c', 'flushing.c', 'guests.c',
  'join.c', 'memory.c', 'parcels.c', 'rulebook.c', 'share.c', 'sizing.c', 'verbs.c', 'xcachefs.c',
  dependencies: [cmd, fs, cache, meta, policy, io, base], install: true)
xcachectl = executable('xcachectl',
  'actions.c', 'copies.c', 'file_actions.c', 'idle.c', 'memory.c', 'parcels.c', 'report.c', 'top.c',
  'xcachectl.c',
  dependencies: [cmd, cache, meta, policy, io, base, ncurses], install: true)

umount_helper = executable('umount.fuse.xcachefs', 'umount.c', dependencies: cmd,
  install: true, install_dir: get_option('helperdir'))
configure_file(input: 'mount.fuse.xcachefs.in', output: 'mount.fuse.xcachefs',
  configuration: {'bindir': get_option('prefix') / get_option('bindir')},
  install_dir: get_option('helperdir'), install_mode: 'rwxr-xr-x')
