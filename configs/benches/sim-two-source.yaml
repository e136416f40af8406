# A simulated bench with a step on both ports, so that a two-port needs only one connection.
# Its standards are those of the kit that you calibrate with.
ports: [{channel: 1}, {channel: 2}]
device_length: 1 ns
averages: 1024
simulation:
  model: agilent86100
  default_device: stepped
  devices:
    stepped:
      - {kind: line, impedance: 50 ohm, delay: 80 ps}
      - {kind: line, impedance: 32 ohm, delay: 90 ps}
      - {kind: line, impedance: 70 ohm, delay: 75 ps}
      - {kind: line, impedance: 41 ohm, delay: 110 ps}
      - {kind: line, impedance: 50 ohm, delay: 60 ps}
    amplifier:
      - {kind: line, delay: 50 ps}
      - {kind: amplifier, gain: 3 dB, inverting: yes}
      - {kind: line, delay: 100 ps}
    pad: {kind: attenuator, loss: 20 dB}
    pair:  # the two ports are across its near end, and its far end is terminated: measure it with --pairs 1,2
      - {kind: coupled_lines, differential: 100 ohm, common: 30 ohm, delay: 200 ps}
      - {kind: coupled_lines, differential: 85 ohm, common: 27 ohm, delay: 400 ps}
      - {kind: coupled_lines, differential: 100 ohm, common: 30 ohm, delay: 200 ps}
