"""From a typed request to the model, with the checks that need its geometry."""
