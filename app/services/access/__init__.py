"""API keys, and the audit trail of what was done with them."""
