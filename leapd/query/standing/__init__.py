"""Standing queries: who watches what, and how each commit changes their rows."""
