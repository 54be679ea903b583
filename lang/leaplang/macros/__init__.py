"""Macros, conditional compilation and source files: all between the text and the parser."""
