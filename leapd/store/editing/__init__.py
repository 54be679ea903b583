"""Changing a draft: triples, names, datums and prefixes, one at a time or in bulk."""
