"""Python functions that handle notices. `leapclient.Workers` is the way in."""
