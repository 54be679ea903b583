"""Durable queues of notices, and the waiters and leases on them."""
