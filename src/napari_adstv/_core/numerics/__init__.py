"""Filters, derivatives, eigenvalues and solvers, and how their kernels are compiled."""
