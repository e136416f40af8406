"""The page of a loss per length."""

from collections.abc import Sequence

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.models.measured import pairs_text
from ttrecs_daq.correction.views.loss import INCH, LineLoss, LossPoint
from ttrecs_daq.report.chart import GREY, Axis, Chart, Trace
from ttrecs_daq.report.frequency_charts import frequency_axis
from ttrecs_daq.report.page import render
from ttrecs_daq.units import format_quantity

HEADINGS = "Frequency", "Loss (dB/in)", "Loss (dB/cm)", "Permittivity", "Loss tangent"


def loss_page(loss: LineLoss, points: Sequence[LossPoint]) -> str:
    a, b, c, d = (value * INCH for value in loss.coefficients)
    details = [
        ("Short line", loss.lines[0]),
        ("Long line", loss.lines[1]),
        ("Difference in length", format_quantity(loss.length, "m")),
        ("Pairs", pairs_text(loss.pairs)),
        ("Band", band_text(loss)),
        (
            "Fit (dB/in, f in GHz)",
            f"{a:.4f} {b:+.4f} \N{SQUARE ROOT}f {c:+.5f} f {d:+.6f} f\N{SUPERSCRIPT TWO}",
        ),
    ]
    return render(
        "loss.html",
        {"curves": loss_charts(loss)},
        simulated=loss.simulated,
        loss=loss,
        headings=HEADINGS,
        rows=[cells(point) for point in points],
        tables={"Lines and fit": details},
    )


def band_text(loss: LineLoss) -> str:
    return " to ".join(format_quantity(frequency, "Hz", 3) for frequency in loss.frequency[[0, -1]])


def cells(point: LossPoint) -> tuple[str, ...]:
    """One row under `HEADINGS`, for the terminal and the page alike."""

    def within(value: float, uncertainty: float) -> str:
        # Never rounded to an uncertainty of nothing.
        return f"{value:z.3f} +/-{max(uncertainty, 0.001):.3f}"

    return (
        format_quantity(point.frequency, "Hz"),
        *(within(point.loss * length, point.loss_uncertainty * length) for length in (INCH, 0.01)),
        within(point.permittivity, point.permittivity_uncertainty),
        f"below {point.loss_tangent_bound:.4f}",
    )


def loss_charts(loss: LineLoss) -> list[Chart]:
    frequency, x = loss.frequency, frequency_axis(loss.frequency[-1])

    def traces(measured: Real, fitted: Real, uncertainty: Real) -> list[Trace]:
        return [
            Trace("Measured", frequency, measured, GREY, thin=True),
            Trace("Fitted", frequency, fitted, band=(fitted - uncertainty, fitted + uncertainty)),
        ]

    per_inch = [values * INCH for values in (loss.measured_loss, loss.loss, loss.loss_uncertainty)]
    # Toward DC a line's resistance drives the permittivity up without bound.
    settled = frequency >= frequency[-1] / 20
    permittivity = loss.measured_permittivity, loss.permittivity, loss.permittivity_uncertainty
    edges = [(loss.permittivity + sign * loss.permittivity_uncertainty)[settled] for sign in (-1, 1)]
    return [
        Chart(
            "Differential loss" if loss.pairs else "Loss",
            x,
            Axis.around("Loss", "dB/in", [[0.0], per_inch[1] + per_inch[2], per_inch[0]], least=0.01),
            traces(*per_inch),
        ),
        Chart(
            "Effective permittivity", x, Axis.around("Permittivity", "", edges, 0.2), traces(*permittivity)
        ),
    ]
