"""Compiled pieces that more than one file uses. An edit here renews the whole kernel cache."""
