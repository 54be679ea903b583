"""Rules: which rows a query needs of them, deriving those, and why each holds."""
