"""The picture of how-to/spice-and-eye.md: the eye behind the mock board's long line, plain and equalized."""

from dataclasses import replace

from pictures import save

import ttrecs_daq as tt
from ttrecs_daq.design.eye_files import eye_charts

with tt.open_bench("sim-boards") as bench:
    line = tt.measure(bench, tt.calibrate(bench, "ideal", tt.Unattended()), "line150", tt.Unattended())

plain, equalized = (eye_charts(tt.eye_diagram(line, 20e9, **how)) for how in ({}, {"dfe": "auto"}))
equalized[0] = replace(equalized[0], title="The same with a DFE")
save("spice-and-eye", [plain, equalized])
