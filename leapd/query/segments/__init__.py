"""Parts of an attribute's order, decoded in memory with their objects' fields: a covering index."""
