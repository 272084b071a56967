"""The optimum of a small instance, one probe at a time or in rounds."""
