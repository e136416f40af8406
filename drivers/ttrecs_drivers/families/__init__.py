"""One driver for each family of oscilloscopes. docs/scope-commands.md gives the source of each command."""
