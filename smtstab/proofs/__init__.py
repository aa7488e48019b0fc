"""The proof calculus: the trusted rules, and nothing that searches or solves.

To prove an obligation of a plan, suppose that it has a witness: a state, a transition, or a
computation that stays within a region. A `ProofContext` holds what is known about that witness. A
proof is a list of steps, and the rule for a step does two things: it yields verification
conditions, which are expressions of the typed core about one state or one transition, and it adds a
fact to the context. The last step shows that the facts leave no witness. A scope discharges the
conditions, for one instance or for a whole family.

| module      | rules                                                          |
| ----------- | -------------------------------------------------------------- |
| `safety`    | valid and closed lemmas, invariants, induction, the conclusion |
| `ranks`     | integer and multiset ranks, and the bound that a rank gives    |
| `counting`  | a rank for each process or link, and induction on values       |
| `cases`     | consequences of the region, and case splits                    |
| `local`     | single processes of one instance: least values, and move counts |
| `fairness`  | fair daemons, rounds and stairs                                |
| `chaining`  | transitivity, cases and induction over "P leads to Q"          |
| `truncation` | finitely many values of a loop over `nat` or `int`            |

The docstring of each rule says why it is sound. `rules.apply_step` is the entry point.
"""
