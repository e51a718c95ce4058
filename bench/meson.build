subdir('replay')
