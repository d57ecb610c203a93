"""The paper's six models."""
