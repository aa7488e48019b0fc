"""Networks of processes: built-in topologies, graph files, and families of graphs."""
