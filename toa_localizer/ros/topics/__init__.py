"""The sensors' topics, whose message types are found at run time."""
