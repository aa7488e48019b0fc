"""Local methods: proofs and counterexamples whose queries concern one neighborhood at a time.

| module                 | job                                                             |
| ---------------------- | --------------------------------------------------------------- |
| `driver`               | the order of the methods on one question, and their budgets     |
| `phrases`              | the predicates that a model's own text suggests                 |
| `solver_pool`          | a small incremental SAT solver for each neighborhood            |
| `abstraction`          | how a few predicates can change, as a graph                     |
| `stage_queries`        | the queries that test a candidate stage                         |
| `count_queries`        | the queries that test a candidate count                         |
| `proof`                | a proof under construction that every computation ends          |
| `settling`             | the search that extends it, with the next two modules           |
| `least_counterexample` | strategies by a least value, id or depth                        |
| `fairness`             | strategies that use fairness                                    |
| `strategies`           | what the strategies share                                       |
| `counting`             | an upper bound on moves                                         |
| `livelocks`            | a cycle in which only a few processes move                      |
| `large_queries`        | one query about a whole large network                           |
| `explanations`         | a proof as a few lemmas                                         |

Nothing here is trusted: `driver` has each proof checked as steps of the calculus before it answers.
"""
