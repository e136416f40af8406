"""The page of a loss per length."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.models.line import DB_PER_NEPER, LineModel
from ttrecs_daq.correction.models.measured import pairs_text
from ttrecs_daq.correction.models.standards import SPEED_OF_LIGHT
from ttrecs_daq.correction.views.loss import INCH, LineLoss, LossPoint
from ttrecs_daq.report.chart import GREY, OHM, ORANGE, Axis, Chart, Trace
from ttrecs_daq.report.frequency_charts import frequency_axis
from ttrecs_daq.report.page import render
from ttrecs_daq.report.wording import moment, typeset
from ttrecs_daq.units import format_quantity, format_reading

HEADINGS = "Frequency", "Loss (dB/in)", "Loss (dB/cm)", "Permittivity", "Loss tangent"


def loss_page(loss: LineLoss, points: Sequence[LossPoint], operator: str = "", instrument: str = "") -> str:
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
        {"curves": loss_charts(loss), "rlgc": _rlgc_charts(loss)},
        simulated=loss.simulated,
        loss=loss,
        headings=HEADINGS,
        rows=[cells(point) for point in points],
        origin=_origin(loss, operator, instrument),
        model=[(label, typeset(text)) for label, text in model_rows(loss.model)],
        tables={"Lines and fit": details},
    )


def _origin(loss: LineLoss, operator: str, instrument: str) -> dict[str, str]:
    """When, with what and by whom. A Touchstone file records none of it."""
    origins = [origin for origin in loss.origins if origin]

    def each_once(texts: Iterable[str]) -> str:
        return "; ".join(dict.fromkeys(filter(None, texts))) or "not recorded"

    def identity(record: Mapping[str, object]) -> str:
        name = " ".join(str(record[key]) for key in ("maker", "model") if record.get(key))
        return name + (f", serial {record['serial']}" if record.get("serial") else "")

    return {
        "report date": moment(datetime.now(UTC)),
        "measured": each_once(moment(origin.created) for origin in origins),
        "instrument": instrument or each_once(identity(origin.instrument) for origin in origins),
        "operator": operator or each_once(origin.records.get("operator", "") for origin in origins),
    }


def model_rows(model: LineModel) -> list[tuple[str, str]]:
    """For the terminal and the page alike."""
    dk, df = max(model.dk_uncertainty, 0.001), max(model.df_uncertainty, 0.0001)
    copper = (model.skin_loss + model.dc_loss) * INCH
    return [
        ("Dk at 1 GHz", f"{model.dk:.3f} +/-{dk:.3f}; a microstrip's is an effective one, air included"),
        ("Effective Df", f"{model.df:.4f} +/-{df:.4f}; Df and copper roughness cannot be told apart"),
        (
            "Copper at 1 GHz",
            f"{copper:.3f} dB/in +/-{model.copper_uncertainty:.0%}, if smooth",
        ),
        *[
            (
                "Across the line",
                f"{model.shunt_share:.0%} of that, since the traces rise less than copper makes them",
            )
        ]
        * bool(model.shunt_share),
        (
            "Impedance",
            f"{format_reading(model.impedance, 'ohm')} without the loss"
            if model.impedance
            else "cannot be read from this sweep; give --impedance for RLGC",
        ),
        *[("Model in doubt", model.doubt)] * bool(model.doubt),
    ]


def band_text(loss: LineLoss) -> str:
    band = " to ".join(format_quantity(frequency, "Hz", 3) for frequency in loss.frequency[[0, -1]])
    if loss.data_end <= loss.frequency[-1]:
        return band
    return f"{band}; from there to {format_quantity(loss.data_end, 'Hz', 3)} the loss is not a line's"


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

    def traces(measured: Real, fitted: Real, uncertainty: Real, modelled: Real) -> list[Trace]:
        return [
            Trace("Measured", frequency, measured, GREY, thin=True),
            Trace("Fitted", frequency, fitted, band=(fitted - uncertainty, fitted + uncertainty)),
            Trace("Line model", frequency, modelled, ORANGE, dashed=True, thin=True),
        ]

    gamma = loss.model.propagation(frequency)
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
            traces(per_inch[0], per_inch[1], per_inch[2], gamma.real * DB_PER_NEPER * INCH),
        ),
        Chart(
            "Effective permittivity",
            x,
            Axis.around("Permittivity", "", edges, 0.2),
            traces(*permittivity, (gamma.imag * SPEED_OF_LIGHT / (2 * np.pi * frequency)) ** 2),
        ),
    ]


def _rlgc_charts(loss: LineLoss) -> list[Chart]:
    if not loss.model.impedance:
        return []
    frequency, x = loss.frequency, frequency_axis(loss.frequency[-1])
    names = "Resistance", "Inductance", "Conductance", "Capacitance"
    units = (f"{OHM}/m", 1.0), ("nH/m", 1e-9), ("mS/m", 1e-3), ("pF/m", 1e-12)
    charts = []
    for name, (unit, size), values in zip(names, units, loss.model.rlgc(frequency), strict=True):
        y = Axis.around(name, unit, [values / size], least=max(0.01 * values.max() / size, 0.01))
        charts.append(Chart(f"{name} per length", x, y, [Trace(name, frequency, values / size)]))
    return charts
