"""Notices that are caused at set times."""
