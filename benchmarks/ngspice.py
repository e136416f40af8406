"""ngspice as the independent judge of a netlist or an eye."""

import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.special import erf

SIGMA_PER_RISE_TIME = 1 / 2.5631  # of a Gaussian edge, 10 to 90 %


def is_installed() -> bool:
    return shutil.which("ngspice") is not None


def simulate(circuit: str, analysis: str, nodes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The analysis's axis, and the voltages as (point, node)."""
    probes = " ".join(f"v({node})" for node in nodes)
    control = f".control\nset wr_singlescale\n{analysis}\nwrdata out.txt {probes}\nquit\n.endc"
    with TemporaryDirectory() as folder:
        Path(folder, "deck.cir").write_text(f"deck\n{circuit}\n{control}\n.end\n", "ascii")
        run = subprocess.run(["ngspice", "-n", "-b", "deck.cir"], cwd=folder, capture_output=True, text=True)
        assert Path(folder, "out.txt").exists(), run.stdout + run.stderr
        table = np.loadtxt(Path(folder, "out.txt"))
    volts = table[:, 1::2] + 1j * table[:, 2::2] if analysis.startswith("ac") else table[:, 1:]
    return table[:, 0], volts


def between_50_ohm(netlist: Path, ports: int, driven: int, source: str) -> tuple[str, list[str]]:
    """The subcircuit with 50 ohm at each port, and the `source` behind the one that is `driven` (from 0)."""
    nodes = [f"n{port}" for port in range(ports)]
    ends = [f"R{port} {node} {'in' if port == driven else 0} 50" for port, node in enumerate(nodes)]
    parts = [netlist.read_text("ascii"), f"X1 {' '.join(nodes)} 0 {netlist.stem}", f"V1 in 0 {source}", *ends]
    return "\n".join(parts), nodes


def s_parameters(netlist: Path, ports: int, low: float, high: float, points: int) -> tuple[np.ndarray, ...]:
    """The frequencies, and S as (frequency, port, port)."""
    columns = []
    for driven in range(ports):
        circuit, nodes = between_50_ohm(netlist, ports, driven, "dc 0 ac 2")
        frequency, volts = simulate(circuit, f"ac lin {points} {low} {high}", nodes)
        columns.append(volts)
    return frequency, np.stack(columns, axis=2) - np.eye(ports)


def edge(time: np.ndarray, rise_time: float) -> np.ndarray:
    return (1 + erf(time / (SIGMA_PER_RISE_TIME * rise_time * 2**0.5))) / 2


def piecewise(time: np.ndarray, volts: np.ndarray) -> str:
    return "pwl(" + "\n+ ".join(f"{t:.6e} {v:.6f}" for t, v in zip(time, volts, strict=True)) + ")"


def steps(netlist: Path, ports: int, rise_time: float, duration: float) -> tuple[np.ndarray, np.ndarray]:
    """Times from the middle of a unit step into port 1, and the waves that leave each port."""
    lead = 2 * rise_time
    corners = np.linspace(0, 2 * lead, 81)
    circuit, nodes = between_50_ohm(
        netlist, ports, 0, piecewise(corners, 2 * edge(corners - lead, rise_time))
    )
    time, volts = simulate(circuit, f"tran {rise_time / 25} {duration + lead} 0 {rise_time / 25}", nodes)
    volts[:, 0] -= edge(time - lead, rise_time)
    return time - lead, volts
