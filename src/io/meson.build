io = declare_dependency(
  link_with: static_library('io',
    'attributes.c', 'backing.c', 'caller.c', 'contents.c', 'device.c', 'entries.c', 'flags.c',
    'guard.c', 'hints.c', 'identity.c', 'locks.c', 'mount_table.c', 'queue.c', 'resolve.c',
    'ring.c',
    dependencies: [base, uring]),
  dependencies: [base, uring])
