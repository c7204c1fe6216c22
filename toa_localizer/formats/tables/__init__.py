"""Tables of ranges and poses, as programs and spreadsheets save them."""
