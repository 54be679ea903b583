"""Several daemons as one database: the log in PostgreSQL, the leader's lease, and the copies."""
