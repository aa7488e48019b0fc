"""Regular model checking: proofs for every N on chains and rings, where a state is a word.

The method is that of Bouajjani, Jonsson, Nilsson and Touili (2000), with weighted automata as
ranking functions. docs/all-n.md has the argument. From a model to an answer:

1. `expressions`, `references` and `actions` turn it into MTBDDs that do not depend on N.
2. `streaming` turns those into DFAs, and `words` has the DFAs of the states and the transitions.
3. `weighted`, `products` and `ranks` state when a weighted automaton decreases with every step.
4. `decide` answers a question with these. Its ranks come from a search or from a certificate.
"""
