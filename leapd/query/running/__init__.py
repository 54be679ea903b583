"""Running a plan: generated loops, numpy joins, grouping and sorting."""
