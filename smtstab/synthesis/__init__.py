"""Filling the holes of a model, by counterexample-guided inductive synthesis (CEGIS).

A SAT solver proposes a value for each entry of each hole's table. The candidate is checked on the
instances, smallest first, and each counterexample becomes a clause over the entries that it
depends on. A candidate that passes is printed as a decision list, and the ordinary engines verify
that text. When the solver has no candidate left, there is no filling.

Nothing here is trusted. The code that `recheck` also uses is in `smtstab.sketches`.

- `driver.synthesize` is the entry point. It runs one of `attempts` for each value of `--least`.
- `search` is the inner loop, `candidates` its solver, and `implicants` makes its clauses.
- `monotonicity` is a heuristic that restricts the first search.
- `arrays` evaluates terms in all states at once, and `witnesses` searches their `graphs`.
- `decision_lists` and `simplification` make a filling readable.
- `verification` runs the engines on a filled text, and `certificates` saves a proof of `none`.
"""
