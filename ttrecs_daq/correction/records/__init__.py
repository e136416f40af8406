"""From samples to clean spectra: grid, time base, drift, averaging and noise."""
