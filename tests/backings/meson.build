# Not a meson test: `run` sets up the filesystems that it needs.
executable('backings', 'coherence.c', 'contents.c', 'site.c', 'twin.c', 'users.c', dependencies: rig)
