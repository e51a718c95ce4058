cache = declare_dependency(
  link_with: static_library('cache',
    'absence.c', 'backlog.c', 'behind.c', 'buffers.c', 'cache.c', 'check.c', 'classify.c', 'cleaner.c', 'core.c',
    'cutoff.c', 'detach.c', 'drain.c', 'engine.c', 'engine_allocate.c', 'engine_fast.c',
    'engine_flush.c', 'engine_read.c', 'engine_through.c', 'engine_truncate.c', 'engine_wb.c', 'facts.c', 'fingerprint.c', 'forget.c',
    'handle.c', 'inodes.c', 'intent.c', 'lines.c', 'links.c', 'marks.c', 'node.c', 'observer.c', 'orphan.c',
    'path.c', 'payload.c', 'prune.c', 'range.c', 'reaper.c', 'recall.c', 'reclassify.c', 'recovery.c',
    'recreation.c', 'resize.c', 'respell.c', 'revalidate.c', 'rows.c', 'salvage.c', 'settle.c', 'spelling.c', 'ssd.c',
    'stamp.c', 'steps.c', 'store.c', 'sync.c', 'tree.c', 'trim.c', 'upgrade.c', 'verify.c', 'walk.c',
    dependencies: [meta, policy, base, libm]),
  dependencies: [meta, policy, base, libm])
