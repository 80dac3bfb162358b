"""The one compiled channel, with a bound on its growth, and the one SINR."""
