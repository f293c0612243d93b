"""Function spaces and UFL forms. Nothing here knows how they are solved."""
