"""Four systems of the early 1970s that keep their data in leapd.

Each folder beside `base` is one system. Its module `command` has `SYSTEM`, which `leap` runs under
the folder's name. A system uses nothing of leapd but the Database that it is handed.
"""
