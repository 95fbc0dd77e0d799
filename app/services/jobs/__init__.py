"""Job kinds, and submitting, running and scheduling them. It knows no feature."""
