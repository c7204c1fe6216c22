"""Real radios over time: the site, the error model, stops, motion and the `Localizer`."""
