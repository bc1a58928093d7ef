"""Whether the data bear out what the fit assumed. docs/assumptions.md lists the checks."""
