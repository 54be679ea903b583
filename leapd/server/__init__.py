"""The daemon: trio listeners, connections, access control and metrics."""
