"""SAIL and LEAP: from text to Python code, and the runtime that the code calls."""
