"""The public functions that take the options which all jobs share. Planners are one level up."""
