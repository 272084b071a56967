"""How hot loops run: compiling, threads, memory, and random draws that do not depend on any of them."""
