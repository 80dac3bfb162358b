"""`sdr`: the paper's Algorithm 1, in a reduced form whose size does not grow with the array."""
