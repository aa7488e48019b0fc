"""Every connected graph, or every tree, as one first-order theory.

`terms` and `theory` are the logic. `graphs` has the axioms of a network, `expressions` translates
the typed core, and `system` adds states and steps. `arguments` turns the lemmas of a proof into
formulas that must have no model. Nothing here solves. docs/all-graphs.md says why this is sound.
"""
