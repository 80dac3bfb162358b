"""What measurements say of the model."""
