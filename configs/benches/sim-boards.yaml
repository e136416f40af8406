# A simulated bench with two steps and a test board: two lines for `ttrecs loss`, and a via behind a
# fixture with its 2x-thru. The lines are 50 and 150 mm long, at a permittivity of 3.6.
ports: [{channel: 1}, {channel: 2}]
device_length: 1.5 ns
averages: 1024
simulation:
  model: agilent86100
  seed: 1
  devices:
    line50:
      - {kind: line, delay: 40 ps}
      - {kind: shunt, capacitance: 80 fF}
      - {kind: line, impedance: 48 ohm, delay: 316.4 ps, skin: 1.5 ohm, loss_tangent: 0.008}
      - {kind: shunt, capacitance: 80 fF}
      - {kind: line, delay: 40 ps}
    line150:
      - {kind: line, delay: 40 ps}
      - {kind: shunt, capacitance: 80 fF}
      - {kind: line, impedance: 48 ohm, delay: 949.3 ps, skin: 4.5 ohm, loss_tangent: 0.008}
      - {kind: shunt, capacitance: 80 fF}
      - {kind: line, delay: 40 ps}
    thru2x:
      - {kind: line, delay: 40 ps}
      - {kind: shunt, capacitance: 80 fF}
      - {kind: line, impedance: 48 ohm, delay: 632.8 ps, skin: 3 ohm, loss_tangent: 0.008}
      - {kind: shunt, capacitance: 80 fF}
      - {kind: line, delay: 40 ps}
    via:
      - {kind: line, delay: 40 ps}
      - {kind: shunt, capacitance: 80 fF}
      - {kind: line, impedance: 48 ohm, delay: 316.4 ps, skin: 1.5 ohm, loss_tangent: 0.008}
      - {kind: shunt, capacitance: 120 fF}
      - {kind: line, impedance: 48 ohm, delay: 316.4 ps, skin: 1.5 ohm, loss_tangent: 0.008}
      - {kind: shunt, capacitance: 80 fF}
      - {kind: line, delay: 40 ps}
