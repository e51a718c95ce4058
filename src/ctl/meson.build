ctl = declare_dependency(
  link_with: static_library('ctl',
    'address.c', 'channel.c', 'client.c', 'server.c', 'stats.c', 'terminal.c', 'totals.c', 'view_human.c',
    'view_machine.c',
    dependencies: [base, json, sqlite]),
  dependencies: [base, json, sqlite])
