# Anchors for toa_localizer, in metres.
version: 1
anchors:
  A1:
    position: [0.0, 0.0, 2.4]
    offset: 0.312812
    noise: 0.029295
  A2:
    position: [10.0, 0.0, 2.0]
    offset: 0.113175
    noise: 0.030246
  A3:
    position: [10.0, 8.0, 2.6]
    offset: 0.462448
    noise: 0.030449
  A4:
    position: [0.0, 8.0, 2.1]
    offset: -0.085036
    noise: 0.031243
  A5:
    position: [5.0, 0.0, 2.8]
    offset: 0.213167
    noise: 0.031607
  A6:
    position: [5.0, 8.0, 2.2]
    offset: 0.614859
    noise: 0.029024
calibration:
  scale: 0.017907
  curve: 0.006651
  link_error: 0.023137
  offset_error: 0.050069
  scale_error: 0.0027
  curve_error: 0.024212
  steepness: -0.010846
