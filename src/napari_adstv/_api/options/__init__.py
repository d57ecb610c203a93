"""A frozen class of options per job. Nothing heavy is imported, so that `--help` stays fast."""
