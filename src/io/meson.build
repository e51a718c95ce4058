io = declare_dependency(
  link_with: static_library('io',
    'attributes.c', 'backing.c', 'backing_file.c', 'call.c', 'caller.c', 'contents.c', 'device.c',
    'disk.c', 'entries.c', 'execute.c', 'flags.c', 'guard.c', 'hints.c', 'identity.c', 'kinds.c',
    'learning.c', 'letter_case.c', 'locks.c', 'mandatory.c', 'mount_table.c', 'queue.c',
    'resolve.c', 'ring.c', 'root.c', 'spans.c', 'survey.c',
    dependencies: [base, blkid, uring]),
  dependencies: [base, blkid, uring])
