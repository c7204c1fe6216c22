"""Pictures. Only commands that draw import these modules, and with them matplotlib."""
