# A simulated bench with a real one's faults: a warped time base, cables and connectors that differ each time,
# and standards that are not quite as the kit defines them. The sizes are assumed, within the makers' limits.
# Both ports have a step, and each cable ends in an adapter, so that its movement can be followed.
# Calibrate it with the kit sim-real, with and without --timebase.
ports: [{channel: 1}, {channel: 2}]
timebase_error: 3.3 ps  # from peak to peak; it counts where the time base is not measured
device_length: 2 ns
averages: 256
simulation:
  model: agilent86100
  default_device: stepped
  physics:
    timebase: {jump: 3 ps, period: 4 ns, phase: 1.3 ns, bow: 1 ps, ripple: 0.4 ps}
    repeatability: 0.005  # 46 dB at 10 GHz
    departures:
      resistance: 0.003
      load: 0.005
      load_depth: 15 ps
      short_delay: 0.15 ps
      open_delay: -0.2 ps
      thru_delay: 0.1 ps
    sampler: {compression: 0.003}
    drift: {skew: 0.1 ps, wander: 15 uV, rise: 3 ps}
    cables: {delay: 1 ps, loss: 0.003 dB}
    port1:
      resistance: 50.5 ohm
      offset: -0.3 mV
      parts:
        - {kind: line, delay: 250 ps}
        - {kind: shunt, capacitance: 45 fF}
        - {kind: line, impedance: 50.8 ohm, delay: 750 ps, loss: 0.15 dB}
        - {kind: series, inductance: 140 pH}
      adapter: [{kind: line, impedance: 49.5 ohm, delay: 110 ps, loss: 0.01 dB}]
    port2:
      resistance: 52 ohm
      offset: 0.8 mV
      step_height: 0.97
      step_rise: 1.06
      step_delay: 23 ps
      parts:
        - {kind: line, delay: 150 ps}
        - {kind: series, inductance: 140 pH}
        - {kind: line, impedance: 48.8 ohm, delay: 650 ps, loss: 0.15 dB}
        - {kind: shunt, capacitance: 60 fF}
      adapter: [{kind: line, delay: 110 ps, loss: 0.01 dB}]
  devices:
    stepped:
      - {kind: line, impedance: 50 ohm, delay: 80 ps}
      - {kind: line, impedance: 32 ohm, delay: 90 ps}
      - {kind: line, impedance: 70 ohm, delay: 75 ps}
      - {kind: line, impedance: 41 ohm, delay: 110 ps}
      - {kind: line, impedance: 50 ohm, delay: 60 ps}
    trace:  # thin copper on FR-4: the impedance seems to rise along it
      - &launch {kind: shunt, capacitance: 120 fF}
      - {kind: line, impedance: 50 ohm, delay: 1 ns, resistance: 1.5 ohm, skin: 4 ohm, loss_tangent: 0.015}
      - *launch
    cable:
      - {kind: line, impedance: 51 ohm, delay: 1.8 ns, loss: 0.2 dB}
    pad: {kind: attenuator, loss: 20 dB}
