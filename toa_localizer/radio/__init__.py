"""What is fixed at a site, and how its radios measure.

The anchors, the settings, the layout of the state vector, and the one range model with its errors.
"""
