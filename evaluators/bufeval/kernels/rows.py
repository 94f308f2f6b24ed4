"""Positions in the arrays that the simulation kernels fill."""

# A batch's row: the time taken, the integral of wip over it, outside arrivals, and the integral
# of the holding cost.
TIME, AREA, OFFERED, LOST, HOLDING = range(5)
# The conditions of a machine.
BUSY, BLOCKED, STARVED, DOWN = range(4)
