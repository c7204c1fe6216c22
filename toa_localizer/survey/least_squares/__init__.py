"""The one sparse, robust least-squares problem that survey, calibration and smoothing share."""
