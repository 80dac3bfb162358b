"""What serves a worst case: the sample points, the optimisers on them, the proof and the upper bound."""
