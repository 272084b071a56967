"""The star LP: each vertex mixes probe lists, and both ends of an edge must probe it equally often."""
