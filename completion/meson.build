bash_completions = get_option('datadir') / 'bash-completion' / 'completions'
install_data('xcachefs.bash', rename: 'xcachefs', install_dir: bash_completions)
install_symlink('xcachectl', pointing_to: 'xcachefs', install_dir: bash_completions)
install_data('_xcachefs', install_dir: get_option('datadir') / 'zsh' / 'site-functions')
