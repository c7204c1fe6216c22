"""Finding the anchors from a recording, with no initial guess."""
