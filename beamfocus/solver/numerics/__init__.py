"""Numerical building blocks. They know no radio."""
