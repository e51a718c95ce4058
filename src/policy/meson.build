policy = declare_dependency(
  link_with: static_library('policy',
    'class_csv.c', 'class_ini.c', 'class_set.c', 'class_text.c', 'classes.c', 'cleaning.c',
    'conditions.c', 'congestion.c', 'evictor.c', 'match_list.c', 'orders.c', 'patterns.c',
    'promotion.c', 'queues.c', 's3fifo.c', 'streams.c',
    dependencies: [base, inih]),
  dependencies: [base, inih])
