meta = declare_dependency(
  link_with: static_library('meta',
    'checkpoint.c', 'commit.c', 'files.c', 'journal.c', 'keyset.c', 'ledger.c', 'load.c', 'map.c',
    'meta.c', 'names.c', 'names_store.c', 'nearby.c', 'room.c', 'slab.c', 'snapshot.c', 'space.c',
    'sums_batch.c', 'superblock.c',
    dependencies: [base, sqlite]),
  dependencies: [base, sqlite])
