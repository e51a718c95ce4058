cache = declare_dependency(
  link_with: static_library('cache',
    'buffers.c', 'cache.c', 'check.c', 'cleaner.c', 'core.c', 'engine.c', 'engine_discard.c',
    'engine_flush.c', 'engine_read.c', 'engine_through.c', 'engine_wb.c', 'handle.c', 'intent.c',
    'lines.c', 'node.c', 'path.c', 'payload.c', 'prune.c', 'range.c', 'recovery.c', 'resize.c',
    'rows.c', 'settle.c', 'stamp.c', 'steps.c', 'store.c', 'sync.c', 'tree.c',
    dependencies: [meta, policy, base]),
  dependencies: [meta, policy, base])
