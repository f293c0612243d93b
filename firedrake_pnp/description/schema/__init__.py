"""How a key is declared, checked, read with its unit, and recorded in a checkpoint."""
