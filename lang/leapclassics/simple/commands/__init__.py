"""The meta system for command languages: their descriptions, tables and scanner."""
