"""Health, metrics, backups and retention."""
