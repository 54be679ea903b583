"""Nodes, links and atoms, and the primitives that work on them."""
