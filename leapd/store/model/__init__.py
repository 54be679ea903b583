"""The terms that the whole store shares: items, relations and the backend's interface."""
