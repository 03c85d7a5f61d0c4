"""How a node of the tree is relaxed and divided, for a general model."""
