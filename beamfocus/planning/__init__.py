"""Loops over whole solves. `plan` chooses among them, and they rank designs by their assessments."""
