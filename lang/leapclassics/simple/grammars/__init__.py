"""The syntax analyser: reading a grammar, its precedence relations, and removing conflicts."""
