# A simulated bench: a mock scope on this computer, with mismatched ports, lossy cables, noise and drift.
# Its standards are those of the kit that you calibrate with.
device_length: 1 ns
averages: 1024
simulation:
  model: agilent86100
  link: socket
  default_device: stepped
  devices:
    stepped:
      - {kind: line, impedance: 50 ohm, delay: 80 ps}
      - {kind: line, impedance: 32 ohm, delay: 90 ps}
      - {kind: line, impedance: 70 ohm, delay: 75 ps}
      - {kind: line, impedance: 41 ohm, delay: 110 ps}
      - {kind: line, impedance: 50 ohm, delay: 60 ps}
    trace:
      - {kind: shunt, capacitance: 120 fF}
      - {kind: line, impedance: 54 ohm, delay: 800 ps, loss: 0.4 dB}
      - {kind: shunt, capacitance: 120 fF}
    notch:
      - {kind: line, delay: 60 ps}
      - {kind: resonator, frequency: 5 GHz, q: 4, depth: 20 dB}
      - {kind: line, delay: 90 ps}
    amplifier:
      - {kind: line, delay: 50 ps}
      - {kind: amplifier, gain: 3 dB, inverting: yes}
      - {kind: line, delay: 100 ps}
    pad: {kind: attenuator, loss: 20 dB}
    mismatch: {kind: load, resistance: 25 ohm, delay: 200 ps}
    pair:  # the two ports are across its near end, and its far end is terminated: measure it with --pairs 1,2
      - {kind: coupled_lines, differential: 100 ohm, common: 30 ohm, delay: 200 ps}
      - {kind: coupled_lines, differential: 85 ohm, common: 27 ohm, delay: 400 ps}
      - {kind: coupled_lines, differential: 100 ohm, common: 30 ohm, delay: 200 ps}
