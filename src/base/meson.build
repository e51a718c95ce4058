base = declare_dependency(
  link_with: static_library('base',
    'checksum.c', 'clock.c', 'log.c', 'pages.c', 'pool.c', 'settings.c', 'size.c', 'table.c',
    'text.c', 'ticker.c', 'traits.c',
    c_args: cc.has_function('XXH3_64bits_withSeed_dispatch', dependencies: xxhash) and
      cc.has_header('xxh_x86dispatch.h', dependencies: xxhash) ? ['-DHAVE_XXH_DISPATCH'] : [],
    include_directories: src, dependencies: [glib, threads, xxhash]),
  include_directories: src, dependencies: [glib, threads, xxhash])
