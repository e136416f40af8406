# A lot of open-ended PCB coupons. Check it with `ttrecs run sequence.yaml --dry-run`, then run it
# with `ttrecs run sequence.yaml -o lot`. Paths are relative to this file.
name: coupons
records: {customer: "", part_number: ""}  # for the report; --operator and --work-order add to them
bench: bench-sim.yaml         # bench.yaml for your own scope
calibration: {kit: kit.yaml}  # made first; or a file, like `calibration: bench.ttcal`
devices: devices.csv          # or .xlsx; or a list, like [A-001, A-002]; or `scan`, to be asked for each serial
ports: 1                      # 1 to 4; with 2 and one step, each DUT is reversed, unless `reverse: symmetric`
repeats: 1                    # each is connected and judged anew
averages: auto                # only until every limit is decided; `fixed` always takes the bench's averages

processing:
  rise_time: 100 ps           # default: the fastest that the calibration supports
  permittivity: 3.2           # effective; gives impedance against distance
  # pairs: 1,2                # with `ports: 2`, across a pair's near end; 1,2:3,4 with `ports: 4`

marginal: pass                # `fail` is a guard band: a reading must be inside by its uncertainty
limits:
  - impedance:
      name: Impedance
      nominal: 50 ohm
      tolerance: 10 %
      launch: 0 ps            # round trip from the reference plane to the line, through a probe or connector
      from: 30 %              # of the line; or a time or a distance, like 40 mm
      to: 70 %
      end: open               # so that a shorted coupon fails
      # where: {layer: L1}    # only for the DUTs that have this in that column of the list
  # One way, to the line's far end: this catches a broken trace.
  - delay: {name: Delay, parameter: S11, nominal: 900 ps, tolerance: 10 %}
  # For two-ports and terminated lines:
  # - mask: {parameter: S21, from: 0 Hz, to: 5 GHz, min: -3 dB}
  # - mask: {parameter: S11, from: 0 Hz, to: 5 GHz, max: -15 dB}
  # - vswr: {to: 3 GHz, max: 1.3}
  # For pairs:
  # - impedance: {mode: differential, nominal: 100 ohm, tolerance: 10 %}
  # - skew: {max: 5 ps}

drift_check:                  # a standard is measured again after so many DUTs or minutes, and at the end
  devices: 25
  minutes: 60

outputs:
  reports: all                # an HTML page for all DUTs, those that `failed`, or `none`
