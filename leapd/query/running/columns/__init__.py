"""Tests, expressions, groups and sorting on numpy columns, with the row-wise code's answers."""
