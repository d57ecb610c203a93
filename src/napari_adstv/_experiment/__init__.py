"""An experiment: the design behind a folder of results, its statistics, plots and report."""
