"""The live view: a page and JSON for programs, beside a localizer that does not know of it."""
