"""The IPython extension, which `%load_ext smtstab` loads."""
