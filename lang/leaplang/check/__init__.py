"""From the tree that was parsed to the checked tree: types, conversions and jumps."""
