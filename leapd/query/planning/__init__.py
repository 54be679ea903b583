"""From a pattern to a plan: names become items, and the elements get an order."""
