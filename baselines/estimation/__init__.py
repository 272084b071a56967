"""A policy's value with less noise than plain simulation has."""
