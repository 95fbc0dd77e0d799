"""Starts and stops the bundled Postgres and Valkey, and the service's own processes."""
