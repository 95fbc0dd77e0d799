"""Works out what a table of text cells means."""
