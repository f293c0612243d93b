"""Tables of solvents and solutes, and the salts that can be made of those."""
