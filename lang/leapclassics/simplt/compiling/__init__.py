"""From the text of a program to its h-graph."""
