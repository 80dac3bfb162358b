"""The method `stochastic`: designs for the level that is met with a probability."""
