"""The HTTP gateway. It checks, stores and serves jobs, and never solves."""
