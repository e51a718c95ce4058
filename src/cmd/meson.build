libmount = dependency('mount', include_type: 'system')

# What the programs share.
cmd = declare_dependency(
  link_with: static_library('cmd',
    'options/option_kinds.c', 'options/options.c', 'options/remembered.c', 'options/suggest.c',
    'common/cache_folder.c', 'common/canonical_path.c', 'common/class_path.c',
    'common/connection.c', 'common/output.c', 'common/recover_stream.c', 'common/unmount.c',
    'common/utab.c',
    dependencies: [ctl, io, libmount]),
  dependencies: [ctl, io, libmount])

# A library, so that tests can link its parts.
daemon_setup = declare_dependency(
  link_with: static_library('daemon_setup',
    'daemon/setup/arguments.c', 'daemon/setup/cache_optional.c', 'daemon/setup/class_loader.c',
    'daemon/setup/join_client.c', 'daemon/setup/join_request.c', 'daemon/setup/preflight.c',
    'daemon/setup/signals.c', 'daemon/setup/sizing.c',
    dependencies: cmd),
  dependencies: cmd)

xcachefs = executable('xcachefs',
  'daemon/shares/daemon.c', 'daemon/shares/flush_result.c', 'daemon/shares/guests.c',
  'daemon/shares/share.c', 'daemon/shares/share_classes.c', 'daemon/shares/share_lifecycle.c',
  'daemon/verbs/call_observer.c', 'daemon/verbs/detach.c', 'daemon/verbs/file_verbs.c',
  'daemon/verbs/join.c', 'daemon/verbs/verbs.c',
  'daemon/lifecycle.c', 'daemon/main.c',
  dependencies: [daemon_setup, fs, cache, meta, policy, io, base], install: true)

xcachectl = executable('xcachectl',
  'control/actions.c', 'control/file_actions.c', 'control/main.c', 'control/recover_writer.c',
  'control/report.c', 'control/top.c', 'control/unmounted_cache.c',
  dependencies: [cmd, cache, meta, policy, io, base, ncurses], install: true)

umount_helper = executable('umount.fuse.xcachefs', 'helpers/umount.c', dependencies: cmd,
  install: true, install_dir: get_option('helperdir'))
configure_file(input: 'helpers/mount.fuse.xcachefs.in', output: 'mount.fuse.xcachefs',
  configuration: {'bindir': get_option('prefix') / get_option('bindir')},
  install_dir: get_option('helperdir'), install_mode: 'rwxr-xr-x')
