"""Where jobs are kept. `base.Store` is the whole interface."""
