"""What to compute for a cell: sweeps, transients, spectra, flows and fits."""
