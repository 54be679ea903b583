"""From the checked tree to Python code."""
