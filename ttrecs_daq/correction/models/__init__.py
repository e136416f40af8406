"""Standards and error models."""
