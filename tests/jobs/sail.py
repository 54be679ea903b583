"""Frames for the short programs in these tests."""

OPTIONS = 'REQUIRE "SYS:PROCES.DEF" SOURCE_FILE;'


def program(body):
    """The body's first line is line 1."""
    return f"BEGIN {OPTIONS} {body} END"


def entry(body):
    return f"ENTRY; {program(body)}"
