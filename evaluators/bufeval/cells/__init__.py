"""The triplet and pair methods: overlapping cells of neighbouring stations."""
