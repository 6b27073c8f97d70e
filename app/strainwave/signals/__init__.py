"""Measured signals, read from the files that instruments and spreadsheets write.

`read` finds the `encoding`, and hands the text to `peer`, `wrapped` or `table`. A table is read in
stages: `dialect`, `header` and `first_line`, the columns to `choose`, then the `body`. Its rows are
then put in `order`, and converted. Faults in a file are raised as ValueError. `coverage` and
`quantity` say whether the record suits the run and its key.
"""
