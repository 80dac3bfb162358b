"""What serves a percentile: the paths, the random channels, and the trials on them."""
