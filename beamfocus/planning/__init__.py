"""Loops over whole solves: the least power, bystanders of a conflict, and time slots."""
