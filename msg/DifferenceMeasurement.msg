# A tag's distance to one anchor, less its distance to another.

string anchor        # The anchors' ids, as in the anchors file.
string reference
float64 difference   # In metres; positive where the tag is nearer to the reference.
float64 variance     # Of the difference's noise, in square metres; 0 if unknown.
