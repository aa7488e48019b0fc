"""An engine on binary decision diagrams."""
