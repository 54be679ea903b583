"""Stored standing queries, whose rows become notices in the commit that changes them."""
