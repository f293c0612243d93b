"""The pictures of results. Matplotlib takes long to import, so import these only to draw."""
