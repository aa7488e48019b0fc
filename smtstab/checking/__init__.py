"""`recheck`: validation of a saved result without the searches that produced it.

`recheck` splits a saved result into `statements`. For one instance, `audit` rebuilds each
obligation from the model, replays its witness on the interpreter, and passes its certificate to the
function that `kinds` lists. `every_n` and `every_graph` do the same for the other scopes.

No search imports this package, and it imports no search.
"""
