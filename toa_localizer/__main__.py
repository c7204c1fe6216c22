"""`python -m toa_localizer` is the `toa-localizer` command."""

from toa_localizer.cli.main import main

raise SystemExit(main())
