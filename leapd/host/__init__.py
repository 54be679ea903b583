"""What a running program stands on: its scheduler, items, events, terminal and files."""
