"""Follows a body between stops: the filter, its motion models, odometry and the heading."""
