# The operations know nothing of FUSE, so that tests can drive them over a simulated drive.
operations = declare_dependency(
  link_with: static_library('operations',
    'ahead.c', 'attributes.c', 'coherence.c', 'create.c', 'edit.c', 'errand.c', 'file.c', 'guest.c',
    'listing.c', 'lookup.c', 'preload.c', 'refresh.c', 'rename.c', 'resolve.c', 'steer.c', 'walk.c',
    'warm.c', 'xattrs.c',
    dependencies: cache),
  dependencies: cache)

fs = declare_dependency(
  link_with: static_library('fs',
    'burst.c', 'courier.c', 'export.c', 'flags.c', 'fuse_files.c', 'fuse_ioctls.c',
    'fuse_listing.c', 'fuse_locks.c', 'fuse_names.c', 'handles.c', 'inbox.c', 'intake.c',
    'interrupts.c', 'locks.c', 'mount.c', 'notifier.c', 'pile.c', 'session.c',
    c_args: '-DFUSE_USE_VERSION=312',
    dependencies: [operations, fuse]),
  dependencies: [operations, fuse.partial_dependency(link_args: true, links: true)])
