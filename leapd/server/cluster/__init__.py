"""A daemon as a node: which requests it answers itself, and how the rest reach the leader."""
