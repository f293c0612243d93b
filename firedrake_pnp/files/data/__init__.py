"""Measurements, from an instrument's file or a plain table to the points that a fit uses.

`files` opens a file, and `instruments` or `plain` finds its tables. `columns` chooses a table and
its columns by their `headings`, `numbers` reads their cells, and `points` puts them in SI units.
`spectra` and `sweeps` find the cycles and the scan rate, and warn of what looks misread.
"""
