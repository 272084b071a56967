"""What every reader and writer keeps to: size limits, errors that name the file, and atomic writes."""
