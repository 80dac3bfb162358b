"""Jobs: their states, the stores that keep them, and the processes that solve them."""
