"""The measurements of an experiment: their rows, groups, table and plots."""
