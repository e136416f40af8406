# A simulated bench with an outside pulser on a splitter, and a mock real-time scope of 1 GHz and 8 bits.
# Its DUTs are cables, long enough for the slowest of the real-time models.
pulser: {coupler: splitter}
device_length: 30 ns
averages: 128
simulation:
  model: infiniivision
  link: socket
  default_device: stepped
  devices:
    stepped:
      - {kind: line, impedance: 50 ohm, delay: 8 ns}
      - {kind: line, impedance: 75 ohm, delay: 12 ns}
      - {kind: line, impedance: 50 ohm, delay: 8 ns}
    cable: {kind: line, impedance: 50.5 ohm, delay: 25 ns, loss: 0.8 dB}
    video_cable: {kind: line, impedance: 75 ohm, delay: 20 ns, loss: 0.5 dB}
    pad: {kind: attenuator, loss: 10 dB}
    mismatch: {kind: load, resistance: 25 ohm, delay: 10 ns}
    pair:  # the two ports are across its near end, and its far end is terminated: measure it with --pairs 1,2
      - {kind: coupled_lines, differential: 100 ohm, common: 30 ohm, delay: 8 ns}
      - {kind: coupled_lines, differential: 85 ohm, common: 27 ohm, delay: 12 ns}
      - {kind: coupled_lines, differential: 100 ohm, common: 30 ohm, delay: 8 ns}
