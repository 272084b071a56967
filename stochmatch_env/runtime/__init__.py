"""How hot loops run: compiling, threads, and random draws that do not depend on either."""
