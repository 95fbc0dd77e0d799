"""The use cases that run on a worker."""
