"""What the node does in AMCL's place: its names, the initial pose, and the state file."""
