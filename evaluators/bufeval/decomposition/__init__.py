"""The two-station decomposition of a line."""
