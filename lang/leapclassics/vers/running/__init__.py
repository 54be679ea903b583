"""A checked program with its static objects, and the machine that runs it."""
