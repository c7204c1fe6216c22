"""The pose for a flight controller: in its frames, over MAVLink, and checked on the ground."""
