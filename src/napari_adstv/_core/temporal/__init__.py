"""Time-lapses: each frame is averaged with what its neighbours show of the same specimen."""
