"""The semantic functions, which run an h-graph."""
