"""The pieces of physics, with a module for each. `piece.Physics` is their one interface."""
