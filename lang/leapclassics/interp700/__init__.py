"""INTERP-700: an interactive array language with PROCs, an editor, traces and breakpoints."""
