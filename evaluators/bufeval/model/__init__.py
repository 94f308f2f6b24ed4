"""The network model: reading it, checking it, and what follows from its routing."""
