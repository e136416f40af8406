"""Commands that run a mock scope: `demo` and `sim`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from ttrecs_daq.cli.instruments import Transcript
from ttrecs_daq.cli.options import Overwrite
from ttrecs_daq.units import format_quantity

app = typer.Typer()

_Model = Annotated[
    str | None,
    typer.Option(
        "--model",
        metavar="MODEL",
        help="Sampling: hp54120, hp54750, agilent86100, flexdca, tek8000 or tek11801. Real-time, with a "
        "pulser: infiniivision, infiniium, tekmso, rigol or siglent.",
    ),
]
_Link = Annotated[str | None, typer.Option("--link", metavar="LINK", help="socket, vxi11 or prologix.")]


@app.command()
def demo(
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Default: ttrecs-demo, or the next free number."),
    ] = None,
    differential: Annotated[
        bool, typer.Option("--differential", help="Measure a differential pair, on four ports if it can.")
    ] = False,
    model: _Model = None,
    link: _Link = None,
    transcript: Transcript = None,
    overwrite: Overwrite = False,
) -> None:
    """Calibrate and measure on a mock scope, and compare the result with the known DUT."""
    from ttrecs_daq.cli.summary import show, show_calibration, show_measurement
    from ttrecs_daq.cli.terminal import Watcher
    from ttrecs_daq.demo import run_demo

    done = run_demo(
        output,
        model=model,
        link=link,
        differential=differential,
        operator=Watcher(),
        transcript=transcript,
        overwrite=overwrite,
    )
    typer.echo()
    show_calibration(done.measurement.calibration)
    show_measurement(done.measurement)
    rows = [
        ("Error in S, rms", f"{done.rms_error:.4f}"),
        ("Error in S, worst", f"{done.worst_error:.4f}"),
        ("Within uncertainty", f"{done.covered:.0%} of the frequency points (95 % expected)"),
    ]
    if done.impedances:
        measured, known = zip(*done.impedances, strict=True)
        ohms = " / ".join(f"{ohm:.1f}" for ohm in measured), " / ".join(f"{ohm:g}" for ohm in known)
        rows.append(("Pair's impedance", f"{ohms[0]} ohm (known: {ohms[1]})"))
    if done.skew:
        rows.append(("Pair's skew", f"{done.skew[0] * 1e12:.2f} ps (known: {done.skew[1] * 1e12:g})"))
    rows.append(("Bench", "noise and drift, but a perfect time base, kit and connectors"))
    show(f"Against the known DUT, to {format_quantity(done.highest, 'Hz', 3)}", rows, done.files)
    typer.echo(f"Open {done.files[-1]} in a browser.")


@app.command()
def sim(
    model: _Model = None,
    link: _Link = None,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes a free one.")] = 0,
    bench: Annotated[
        str | None,
        typer.Option("--bench", metavar="BENCH", help="A simulated bench. Default: sim or sim-pulser."),
    ] = None,
    kit: Annotated[str, typer.Option("--kit", metavar="KIT", help="The standards that it has.")] = "ideal",
) -> None:
    """Serve a mock scope on this computer, for any VISA client, until Ctrl-C."""
    from ttrecs_daq.acquisition.bench import reach
    from ttrecs_daq.acquisition.bench_file import read_bench, usual_mock_bench
    from ttrecs_daq.cli.summary import show
    from ttrecs_daq.files.kit import read_kit

    file, standards = read_bench(bench or usual_mock_bench(model)).on_mock(model, link), read_kit(kit)
    if model:  # another family may name its channels otherwise
        ports = tuple(each.model_copy(update={"channel": None}) for each in file.listed_ports)
        file = file.model_copy(update={"listed_ports": ports})
    with reach(file, None, port) as (connection, hands):
        assert hands
        hands.lay_out(standards)
        mock = hands.mock
        rows = [("Resource", connection.resource)]
        if connection.adapter:
            rows.append(("Adapter", connection.adapter))
        if file.switch:
            rows.append(("Switch", hands.start_switch()))
        for number, channel in enumerate(mock.channels, start=1):
            step = "with the pulser" if file.pulser else "with a step"
            step = step if number in mock.bench.sources else "without a step"
            rows.append((f"Port {number}", f"channel {channel}, {step}"))
        rows.append(("Devices", ", ".join(mock.devices)))
        show(f"Mock {mock.model} on {mock.link}", rows)
        typer.echo('Send SIMulate:CONNect "short" to connect a standard or a DUT. Ctrl-C stops the mock.')
        while True:
            time.sleep(0.5)
