"""Turns workbooks, Parquet, Arrow, RDF/XML and JSON-LD into plainer forms, in a child process.

Their libraries take in whole files with one call, and a small file can make them ask for any amount
of memory, or overflow their stack, which ends the process. So each runs in a process of its own,
with limits on memory, time and output, while the database goes on serving.
"""
