"""The search for proofs in the calculus. It only proposes steps, and `smtstab.proofs` checks each.

`prover` follows the user's hints and chains the lemmas, in any scope. `automatic` then looks for
what is left, where the scope has a first-order theory.
"""
