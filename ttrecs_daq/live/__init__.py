"""The bench page: a local web server, and the code that runs in the browser."""
