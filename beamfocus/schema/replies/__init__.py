"""What comes back: results, jobs, scenes and problems."""
