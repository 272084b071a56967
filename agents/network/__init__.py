"""The graph network without torch: what it sees, its forward pass, and its checkpoints."""
