"""Positions in the arrays that the simulation kernels fill."""

# A batch's row: the time taken, the integral of wip over it, and outside arrivals.
TIME, AREA, OFFERED, LOST = range(4)
# The conditions of a machine.
BUSY, BLOCKED, STARVED, DOWN = range(4)
