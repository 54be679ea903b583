"""leap load and leap export."""
