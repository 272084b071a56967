"""The LP relaxation. Its value bounds every policy from above (Lemma 1, after Bansal et al.).

Maximise the sum of weight·prob·y, where y is the chance of probing an edge, so that at each vertex
the sum of prob·y is at most the capacity, and the sum of y is at most the patience and the capacity x the deadline.
"""
