"""One file for each resource. Handlers are thin, and return bytes that are already JSON."""
