ctl = declare_dependency(
  link_with: static_library('ctl',
    'address.c', 'channel.c', 'client.c', 'server.c', 'stats.c', 'totals.c', 'view_human.c',
    'view_machine.c',
    'archive.c', 'busy.c', 'census.c', 'history.c', 'recorder.c', 'reuse.c',
    dependencies: [base, json, libm, sqlite]),
  dependencies: [base, json, libm, sqlite])
