"""Controls, background work and other parts that know nothing of any one job."""
