"""Writes images/differential-pair.png, and prints the summary that reports.md quotes."""

from pictures import save

from ttrecs_daq import Processing, calibrate, measure, open_bench
from ttrecs_daq.acquisition.bench_file import read_bench
from ttrecs_daq.cli.summary import show_measurement
from ttrecs_daq.report.device_charts import DeviceCharts


def measured_pair():
    file = read_bench("sim-four-port")
    seeded = file.model_copy(update={"simulation": file.simulation.model_copy(update={"seed": 1})})
    with open_bench(seeded) as bench:
        calibration = calibrate(bench, "sim-real")
        return measure(bench, calibration, "pair", processing=Processing(pairs=((1, 2), (3, 4))))


if __name__ == "__main__":
    measurement = measured_pair()
    show_measurement(measurement)
    charts = DeviceCharts(measurement)
    titled = {chart.title.split(":")[0]: chart for chart in (*charts.waveforms(), *charts.mixed_spectra())}
    spectra = [titled["Differential transmission"], titled["Differential to common conversion"]]
    save("differential-pair", [[charts.impedances()[0], titled["Skew"]], spectra])
