"""The program and its graph as triples."""
