"""Questions about computations over `nat` and `int`.

They are undecidable, so the registry repeats four incomplete methods with growing effort.
`word_unrolling` finds heavy paths, and proves a bound if no path is long. `recurrence` finds
lassos, and steps that can be repeated although no state is. `ranking` proves that every computation
ends, even where no number bounds them all. `solvers.horn` proves a bound on the count, however long
the paths.

Each answer has a certificate, which is checked before the answer is given. A ranking function or
an invariant is only proposed here: it becomes steps of the calculus, which `rules.monitors` checks.
"""
