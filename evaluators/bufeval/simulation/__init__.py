"""Simulation: a recursion for lines, an event loop for the rest, and their statistics."""
