"""A heaviest set of edges with a limit at each vertex."""

from baselines.b_matching.solve import heaviest_b_matching, heaviest_matching_edges, proven_b_matching

__all__ = ["heaviest_b_matching", "heaviest_matching_edges", "proven_b_matching"]
