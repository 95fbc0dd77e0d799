"""Network files to a Network."""
