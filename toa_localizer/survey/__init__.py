"""Work on a whole recording or a whole site: calibration against the truth, and planning."""
