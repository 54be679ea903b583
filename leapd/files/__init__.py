"""Loading and exporting files."""
