"""The picture of how-to/board-loss.md: the mock board's loss, and its via with and without the fixture."""

from dataclasses import replace

from pictures import save

import ttrecs_daq as tt
from ttrecs_daq.report.chart import BLACK, BLUE, ORANGE
from ttrecs_daq.report.frequency_charts import Spectrum, frequency_axis, magnitude_chart
from ttrecs_daq.report.loss import loss_charts
from ttrecs_mocks import Shunt

with tt.open_bench("sim-boards") as bench:
    calibration = tt.calibrate(bench, "ideal", tt.Unattended())
    short, long, thru, via = (
        tt.measure(bench, calibration, name, tt.Unattended())
        for name in ("line50", "line150", "thru2x", "via")
    )

bare = replace(via, processing=tt.Processing(thru2x=thru))
exact = Shunt(capacitance=120e-15).s_parameters(bare.frequency)


def comparison(name, row):
    spectra = [
        Spectrum.of(via, name, "In its fixture", ORANGE, False),
        Spectrum.of(bare, name, "2x-thru removed", BLUE, False),
        Spectrum("Exact", bare.frequency, exact[:, row, 0], colour=BLACK, dashed=True),
    ]
    return magnitude_chart(f"The via's S{name}", spectra, frequency_axis(bare.bandwidth))


save("board-loss", [loss_charts(tt.loss_per_length(short, long, 0.1))])
save("thru2x", [[comparison("11", 0), comparison("21", 1)]])
