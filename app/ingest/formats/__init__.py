"""One file a format: bytes to cells, or to intervals where the format states its own."""
