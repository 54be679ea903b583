"""What is on disk: LMDB, the journal (a write-ahead log) and their directory."""
