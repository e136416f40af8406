"""Draws what goes on which port, from the prompts of the guided steps."""

import io

from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch
from pictures import save_png

from ttrecs_daq import Kit
from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.acquisition.steps import Hookup, calibration_steps

INK, CABLE, STANDARD, DUT = "#1f2933", "#7b8794", "#d6e6f7", "#fde3c4"
END = 0.85  # the height at which the cables end


def box(axes, left, bottom, width, height, colour):
    style = "round,pad=0,rounding_size=0.06"
    axes.add_patch(FancyBboxPatch((left, bottom), width, height, boxstyle=style, fc=colour, ec=INK, zorder=3))


def label(axes, x, y, text, size=10):
    axes.text(x, y, text, ha="center", va="center", size=size, color=INK, zorder=4)


def draw(axes, title, prompt):
    axes.set(xlim=(0.2, 2.8), ylim=(0.15, 2.5), aspect="equal")
    axes.set_title(title, size=11, color=INK, weight="bold")
    axes.axis("off")
    box(axes, 0.45, 1.7, 2.1, 0.72, "#f0f2f5")
    for port, channel in enumerate(("TDR", "TDT"), start=1):
        label(axes, port, 2.06, f"Port {port}\n{channel}")
        axes.plot([port, port], [1.7, END], color=CABLE, lw=4, solid_capstyle="butt")
    axes.plot([0.3, 2.7], [END + 0.03] * 2, color=INK, lw=0.8, ls=(0, (4, 3)))
    for part in prompt.parts:
        left, right = min(part.ports) - 0.42, max(part.ports) + 0.42
        box(axes, left, END - 0.55, right - left, 0.55, DUT if part.name == "DUT" else STANDARD)
        label(axes, (left + right) / 2, END - 0.28, part.name)
        for dut_port, port in enumerate(part.ports, start=1) if part.name == "DUT" else ():
            label(axes, port, END - 0.15, str(dut_port), 9)


calibration = calibration_steps(Kit())
panels = {f"{n}. {name.capitalize()}": calibration[name] for n, name in enumerate(calibration, start=1)}
panels |= {name.capitalize(): prompt for name, prompt in Hookup.of(PortSet()).steps("DUT").items()}
figure = Figure(figsize=(7.2, 4.8), layout="constrained")
for axes, (title, prompt) in zip(figure.subplots(2, 3).flat, panels.items(), strict=True):
    draw(axes, title, prompt)
figure.savefig(png := io.BytesIO(), dpi=100)
save_png("connections", png.getvalue())
