"""Upper bounds on what any policy can earn, and the optimum itself."""
