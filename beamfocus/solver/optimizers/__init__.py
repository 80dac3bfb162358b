"""Optimisers for any objective. They know it only by its score."""
