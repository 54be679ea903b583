"""Every public call, described once: its signature, its docstring and what it sends.

A function here does no I/O. It returns a `Call`, an `Opening` or a generator of steps, and the
blocking database, the async one and the pipeline each make a method of it. Its `self` is that
database or pipeline.
"""
