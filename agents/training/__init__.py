"""Training. All modules here but `settings` need the `train` extra."""
