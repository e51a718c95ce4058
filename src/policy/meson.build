policy = declare_dependency(
  link_with: static_library('policy',
    'cleaning.c', 'evictor.c', 'orders.c', 'queues.c',
    dependencies: [base, inih]),
  dependencies: [base, inih])
