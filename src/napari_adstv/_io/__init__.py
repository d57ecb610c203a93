"""Readers, writers, and whole runs from file to file."""
