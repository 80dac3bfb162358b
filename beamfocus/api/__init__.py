"""The functions that `beamfocus` offers. Only `solving` loads the solver."""
