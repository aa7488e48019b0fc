"""A program at given params on a given network, and a concrete interpreter of it."""
