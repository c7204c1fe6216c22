"""Work on a whole recording or a whole site: finding anchors, calibration, smoothing, planning."""
