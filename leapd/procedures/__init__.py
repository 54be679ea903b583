"""Stored procedures and triggers: their catalog, and calling them."""
