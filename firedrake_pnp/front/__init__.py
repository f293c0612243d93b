"""Text and units in, files out."""
