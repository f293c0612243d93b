"""The shapes of cells, users' meshes, and the regions in them."""
