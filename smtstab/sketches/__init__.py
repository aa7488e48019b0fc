"""The fillings of a sketch (a model with holes) that a counterexample refutes.

This package is trusted: the search in `synthesis` learns its clauses from it, and
`checking.exclusions` derives the same constraints from it when it rechecks a certificate.

- `tables` has a Boolean variable for each value of each entry of each hole.
- `spaces` has the states, actions and runs of an instance as terms.
- `queries` describes a violation of a claim, and `instances` derives those from the claims.
- `conditions` gives the fillings under which a run is a violation.
- `negation` gives a necessary condition on the filling for a negated claim.
- `symmetry` finds values that can be permuted without changing any verdict.
- `moves` and `self_disabling` find holes under which a process need never move twice in a row.
- `families` relates the requested instances to a scope.
"""
