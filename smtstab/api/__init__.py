"""The Python interface, which the command line uses too. `smtstab` exports its public names."""
