# An example site: a hall of 10 m by 8 m. Each line is an anchor's id, as the radios report it,
# and its x, y and z in metres in the map frame. Leave z out everywhere for a 2D site.
version: 1
anchors:
  A1: [0.0, 0.0, 2.4]
  A2: [10.0, 0.0, 2.0]
  A3: [10.0, 8.0, 2.6]
  A4: [0.0, 8.0, 2.1]
  A5: [5.0, 0.0, 2.8]
  A6: [5.0, 8.0, 2.2]
