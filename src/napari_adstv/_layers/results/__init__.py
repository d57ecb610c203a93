"""The layers that show what a job made."""
