"""One driver for each family of oscilloscopes. docs/instruments.md gives the source of each command."""
