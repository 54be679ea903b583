"""VERS: a language of typed graphs, with traps, an editor, and edit-and-continue."""
