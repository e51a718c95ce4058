project('xcachefs', 'c',
  version: '0.1.0',
  license: 'Apache-2.0',
  meson_version: '>= 1.0',
  default_options: ['c_std=gnu11', 'warning_level=2', 'buildtype=debugoptimized'])

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE', '-D_FILE_OFFSET_BITS=64',
  '-DXCACHEFS_VERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments(
    '-Wshadow', '-Wmissing-prototypes', '-Wstrict-prototypes', '-Wformat=2', '-Wvla'),
  language: 'c')

threads = dependency('threads')
libm = cc.find_library('m')
glib = dependency('glib-2.0', version: '>= 2.72', include_type: 'system')
fuse = dependency('fuse3', version: '>= 3.14', include_type: 'system')
uring = dependency('liburing')
blkid = dependency('blkid', include_type: 'system')
xxhash = dependency('libxxhash', version: '>= 0.8')
sqlite = dependency('sqlite3')
ncurses = dependency('ncursesw', include_type: 'system')
inih = dependency('inih')
json = dependency('json-c', include_type: 'system')

src = include_directories('src')

subdir('src/base')
subdir('src/io')
subdir('src/policy')
subdir('src/meta')
subdir('src/cache')
subdir('src/fs')
subdir('src/ctl')
subdir('src/cmd')
subdir('completion')
subdir('etc')
subdir('man')
subdir('tests')
subdir('bench')
