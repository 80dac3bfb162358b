"""`exact`: the highest guaranteed SINR on the spherical channel, with a bound on how much is left."""
