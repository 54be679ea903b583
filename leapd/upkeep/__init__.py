"""Housekeeping: the sweeper of unused names, and the checks behind `leap check`."""
