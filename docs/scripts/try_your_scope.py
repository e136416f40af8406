"""What the scope's screen shows after `ttrecs check`, with the cables open."""

import numpy as np
from pictures import save

from ttrecs_daq.report.chart import BLUE, ORANGE, Axis, Chart, Trace
from ttrecs_drivers import Channel, Settings, open_scope
from ttrecs_mocks import Simulation

with Simulation("tek8000") as mock, open_scope(mock.resource) as scope:
    scope.switch_step_on("1", "2")
    settings = scope.configure(Settings(19e-9, 20e-9, 500, 4, Channel("1", 1.0, 0.1), Channel("2", 1.0, 0.1)))
    records = scope.acquire().records

time = records[0].start + records[0].interval * np.arange(settings.points)
traces = [
    Trace("Channel 1: the step, then the echo of the open end", time, records[0].volts, BLUE),
    Trace("Channel 2: no step", time, records[1].volts, ORANGE),
]
axes = Axis("Time after the trigger", "s", time[0], time[-1]), Axis("Voltage", "V", -0.05, 0.5)
save("try-your-scope", [[Chart("A simulated DSA8300 with open cables", *axes, traces)]], panel=(6.4, 3.0))
