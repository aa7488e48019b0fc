"""The search for slow computations, which give a recovery bound its lower end.

`evolution` mutates starts and schedules, which `bit_parallel` simulates by the thousand.
`start_solver` uses a SAT solver to find starts that are slow when all enabled processes move
together. `long_paths` runs them as a background method. None proves that no computation is slower.
"""
