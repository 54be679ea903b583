"""The commands `leap` and `leapd`."""
