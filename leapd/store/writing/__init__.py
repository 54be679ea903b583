"""Transactions, the one writer at a time that has one, and group commit."""
