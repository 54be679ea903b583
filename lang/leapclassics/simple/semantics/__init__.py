"""The semantic constructor, which makes one procedure of the code for each production."""
