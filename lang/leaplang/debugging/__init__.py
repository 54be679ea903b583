"""The compiler's half of a debugger: programs with probes, their calls, and their values."""
