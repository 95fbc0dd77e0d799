"""What the models of several series at once share."""
