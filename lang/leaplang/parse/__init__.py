"""The grammar of programs. It expands macros and declares names as it reads."""
