"""The table-driven parser, with its symbol recogniser and its recovery."""
