"""Programs as jobs: running one, keeping resident ones alive, and the shell's job."""
