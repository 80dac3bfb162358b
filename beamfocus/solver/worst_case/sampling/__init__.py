"""Points of the regions on which weights are designed. They never stand in for a proof."""
