"""From lines of text to instructions, and the checks on a whole program."""
