install_man('xcachefs.1', 'xcachectl.1')
