"""Local directions, and their statistics."""
