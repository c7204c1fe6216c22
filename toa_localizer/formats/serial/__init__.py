"""What UWB modules print on a serial port, live or in a log."""
