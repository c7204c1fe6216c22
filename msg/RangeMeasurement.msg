# One range between a tag and a fixed anchor.

string anchor      # The anchor's id, as in the anchors file.
float64 range      # In metres.
float64 variance   # Of the range's noise, in square metres; 0 if unknown.
