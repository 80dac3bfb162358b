"""The methods, the guarantee and the bound. `pipeline` is the way in."""
