"""Error estimates from a solve at a higher degree, and the refinement that they drive."""
