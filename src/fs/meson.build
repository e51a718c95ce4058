# The operations know nothing of FUSE, so that tests can drive them over a simulated drive.
operations = declare_dependency(
  link_with: static_library('operations',
    'control/access.c', 'control/conflicts.c', 'control/evict.c', 'control/marks.c',
    'control/refresh.c', 'control/request.c', 'control/status.c', 'control/status_xattr.c',
    'control/walk.c', 'control/warm.c',
    'ops/file.c', 'ops/lookup.c', 'ops/readlink.c', 'ops/statfs.c', 'ops/xattrs.c',
    'prefetch/neighbours.c', 'prefetch/push_pages.c',
    dependencies: cache),
  dependencies: cache)

fs = declare_dependency(
  link_with: static_library('fs',
    'fuse/export.c', 'fuse/file_requests.c', 'fuse/handles.c', 'fuse/inodes.c',
    'fuse/interrupts.c', 'fuse/ioctl_requests.c', 'fuse/listing_expiry.c',
    'fuse/listing_requests.c', 'fuse/lock_requests.c', 'fuse/mount.c', 'fuse/name_requests.c',
    'fuse/notice_queue.c', 'fuse/notifier.c', 'fuse/notify_helper.c', 'fuse/raw_reply.c',
    'fuse/read_batch.c', 'fuse/receive.c', 'fuse/request_buffer.c', 'fuse/session.c',
    'ops/flags.c', 'ops/locks.c',
    c_args: '-DFUSE_USE_VERSION=312',
    dependencies: [operations, fuse]),
  dependencies: [operations, fuse.partial_dependency(link_args: true, links: true)])
