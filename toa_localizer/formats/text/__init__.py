"""What all text formats share: encodings, numbers with units, times, and YAML."""
