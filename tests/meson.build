subdir('sim')
subdir('support')
subdir('base')
subdir('mount')
