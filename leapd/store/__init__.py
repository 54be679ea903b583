"""Items, triples and records: their indices, transactions and the LMDB backend."""
