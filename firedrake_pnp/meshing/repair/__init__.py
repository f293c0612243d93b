"""The checks on users' meshes, and the repair of their seams, sheets and periods."""
