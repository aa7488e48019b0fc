"""The engines, each of which answers the same few questions, and the choice among them."""
