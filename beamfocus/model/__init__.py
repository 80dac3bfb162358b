"""The physics: frozen values, numpy only, SI units only."""
