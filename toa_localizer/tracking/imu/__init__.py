"""An IMU: its readings summed up, the faults that they show, and its motion model."""
