executable('synthetic', 'synthetic.c', dependencies: [operations, io])
subdir('replay')
