"""The pictures of results. Only `style` imports Matplotlib at once, which takes long."""
