"""The `toa-localizer` command: one module a subcommand, and the plots."""
