"""The bench in a browser: `serve`."""

import signal
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def serve(
    bench: Annotated[
        str | None,
        typer.Option(
            "--bench", metavar="BENCH", help="A bench file or a VISA resource. Default: chosen on the page."
        ),
    ] = None,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="DIR", help="The folder for results, kits and sequences."),
    ] = Path("ttrecs-results"),
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes a free one.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")] = False,
) -> None:
    """Calibrate, watch a live corrected trace and run lots, in a web browser."""
    from ttrecs_daq.live import serving

    # Also where a shell has started it deaf to Ctrl-C, or a service manager ends it.
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, signal.default_int_handler)
    serving.serve(bench, output, port=port, browser=not no_browser)
