replay = executable('replay', 'replay.c', 'simulate.c', 'trace.c', dependencies: [policy, libm])
test('replay', replay, args: files('develop.trace'), suite: 'policy', timeout: 300)
