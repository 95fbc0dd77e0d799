"""One model a file; catalog.py lists them."""
