"""States of the store: committed snapshots, and drafts of changes over them."""
