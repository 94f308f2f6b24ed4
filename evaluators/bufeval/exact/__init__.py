"""The exact method: build the Markov chain, and solve it."""
