"""A simulated site and robot, and the trials of the paper."""
