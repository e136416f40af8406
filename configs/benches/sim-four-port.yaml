# A simulated bench with four ports, each with its own step, sampler and cable.
# The pairs' lines run from port 1 to 3 and from 2 to 4: measure them with --pairs 1,2:3,4.
# Its standards are those of the kit that you calibrate with.
ports: [{channel: 1}, {channel: 2}, {channel: 3}, {channel: 4}]
device_length: 1 ns
averages: 1024
simulation:
  model: agilent86100
  default_device: pair
  devices:
    pair:  # an 85 ohm section, and one line 4 ps longer than the other
      - {kind: coupled_lines, differential: 100 ohm, common: 30 ohm, delay: 200 ps}
      - {kind: coupled_lines, differential: 85 ohm, common: 27 ohm, delay: 400 ps}
      - {kind: coupled_lines, differential: 100 ohm, common: 30 ohm, delay: 200 ps, skew: 4 ps}
    lossy_pair:  # microstrip between launches; its common mode is slower, which makes far-end crosstalk
      - &launch {kind: shunt, capacitance: 120 fF}
      - kind: coupled_lines
        differential: 96 ohm
        common: 29 ohm
        delay: 750 ps
        common_delay: 775 ps
        resistance: 0.5 ohm
        skin: 2 ohm
        loss_tangent: 0.012
      - *launch
