# A test lies where its subject lies in src/. The helpers and the whole-system tests have folders of
# their own.
subdir('sim')
subdir('support')
subdir('backings')
subdir('base')
subdir('cmd')
subdir('ctl')
subdir('crash')
subdir('completion')
subdir('io')
subdir('meta')
subdir('policy')
subdir('upgrade')

# Tests on real mounts, by folder. Each is in the suite `mount`, and in a suite for each part of its
# folder's path.
on_mounts = {
  'cache': ['bounds'],
  'cache/admin': ['drives', 'failed_rescue', 'rescue', 'resizing'],
  'cache/backing': ['coherence', 'conflicts', 'impostors', 'offline', 'other_writers', 'outages',
                    'vanishing'],
  'cache/class': ['classes'],
  'cache/cleaning': ['backing_errors', 'cleaner'],
  'cache/engine': ['admission', 'caching', 'data', 'modes', 'truncation'],
  'cache/garbage': ['lost_names', 'pruning'],
  'cache/lines': ['ssd_faults'],
  'cache/names': ['attributes', 'listings', 'namespace'],
  'cache/node': ['late_stat'],
  'cache/recovery': ['damaged_files', 'power_cuts'],
  'cache/writeback': ['dirty_data', 'early_ack'],
  'cmd': ['installed', 'joining', 'plain_user', 'setup', 'stopping', 'watching'],
  'ctl': ['statistics'],
  'fs': ['twin'],
  'fs/control': ['access', 'steering'],
  'fs/fuse': ['direct_io', 'export', 'libfuse', 'notifier', 'read_batch', 'waiting_requests'],
  'fs/ops': ['flags', 'locks'],
  'fs/prefetch': ['neighbours', 'push_pages'],
  'io': ['other_users'],
  'meta': ['full_disk'],
}
# These take a whole daemon under ThreadSanitizer too.
threaded = ['direct_io', 'locks', 'read_batch']

programs = [slowfs, xcachefs, xcachectl, umount_helper]
programs += shared_module('deaf-kernel', 'fs/fuse/deaf_kernel.c',
  override_options: ['b_sanitize=none', 'b_coverage=false'])

foreach folder, names : on_mounts
  foreach name : names
    # The rig limits each case's time, and cleans up after it.
    test(name,
      executable(name, folder / name + '.c',
        dependencies: [rig, sqlite, libm] + (name == 'libfuse' ? [fs, io] : [])),
      suite: ['mount'] + folder.split('/') + (name in threaded ? ['threads'] : []),
      protocol: 'tap', depends: programs, timeout: 600)
  endforeach
endforeach

# Tests that call the cache's code themselves, most of them over the simulator. Each lists the
# functions for which it has a __wrap_ version.
in_process = {
  'cache/backing/test_judge': ['backing_traits'],
  'cache/backing/test_write_access': ['backing_chmod', 'backing_open'],
  'cache/lines/test_large_drops': ['entry_unlock', 'lines_drop_some'],
  'cache/lines/test_searches': [],
  'cache/node/test_dirty_index': [],
  'cache/recovery/test_undecided': ['backing_rename', 'backing_stat'],
  'cache/tree/test_dirents': [],
}

foreach path, wrapped : in_process
  parts = path.split('/')
  wraps = []
  foreach function : wrapped
    wraps += '-Wl,--wrap=' + function
  endforeach
  test(parts[2].replace('test_', ''),
    executable(parts[2], path + '.c', dependencies: crash_model, link_args: wraps),
    suite: [parts[0], parts[1]], protocol: 'tap', env: ['G_SLICE=always-malloc'], timeout: 300)
endforeach
