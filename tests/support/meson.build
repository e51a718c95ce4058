# Never sanitized: it is the test's equipment, and should be as quick as it can be.
slowfs = executable('slowfs', 'slowfs.c',
  c_args: '-Wno-unused-parameter',
  override_options: ['b_sanitize=none'],
  dependencies: [fuse, threads])

rig_paths = [
  '-DBUILD_DIR="@0@"'.format(meson.project_build_root()),
  '-DSOURCE_DIR="@0@"'.format(meson.project_source_root()),
]
rig = declare_dependency(
  link_with: static_library('rig', 'files.c', 'mounts.c', 'rig.c', 'shell.c', 'supervisor.c',
    c_args: rig_paths + (get_option('b_coverage') ? ['-DCOVERAGE'] : []),
    dependencies: [base, json]),
  compile_args: rig_paths,
  include_directories: '.',
  dependencies: [base, json])
