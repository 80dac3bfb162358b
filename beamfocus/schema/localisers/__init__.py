"""Positions and their uncertainty, as localisers write them."""
