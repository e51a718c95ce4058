ctl = declare_dependency(
  link_with: static_library('ctl',
    'address.c', 'channel.c', 'client.c', 'server.c', 'terminal.c',
    'archive.c', 'busy.c', 'census.c', 'history.c', 'recorder.c', 'reuse.c', 'stats.c', 'totals.c',
    'view_chart.c', 'view_human.c', 'view_machine.c', 'view_report.c', 'view_top.c', 'view_words.c',
    dependencies: [base, json, libm, sqlite]),
  dependencies: [base, json, libm, sqlite])
