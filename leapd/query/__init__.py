"""Planning and running FOREACH patterns, for programs, queries and standing queries."""
