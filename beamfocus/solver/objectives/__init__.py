"""What a method raises, and how its weights are then judged."""
