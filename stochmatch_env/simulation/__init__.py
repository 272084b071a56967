"""Many episodes at once: the arrays behind the vector environments, and the value of a policy."""
