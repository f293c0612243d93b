"""Where the double layers need thin cells, and how those are cut into a mesh."""
