"""The web console: a page, and a small server that answers it as a client of the database."""
