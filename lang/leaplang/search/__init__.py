"""From the elements of a FOREACH to a Pattern, for programs and queries alike."""
