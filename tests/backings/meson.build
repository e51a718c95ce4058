# Not a meson test: `run` sets up the filesystems that it needs.
executable('backings',
  'coherence.c', 'contents.c', 'links.c', 'locks.c', 'own_work.c', 'programs.c', 'site.c',
  'spellings.c', 'twin.c', 'users.c', 'volumes.c',
  dependencies: [rig, sqlite])
