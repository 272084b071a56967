"""The round bound: the star bound with shares that depend on the round, and stars that keep to the rounds.

For any split, and any prices of 0 or more, its value is at least what any policy earns. docs/bounds.md has the proof.
"""
