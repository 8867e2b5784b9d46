"""From files to labelled numbers. A CSV file becomes a panel in six steps, a module each.

1. `sources` opens it, decodes it and cuts it into rows.
2. `tables` finds the header and the body among titles and footnotes: a `RawTable`.
3. `columns` tells which columns hold the dates, countries, partners and variables.
4. `layouts` gives every number its labels, or keys: a `KeyedTable`.
5. `countries` tells countries from variables where the layout does not, as in "US.y".
6. `assembly` puts the numbers of all the tables in one array, reading each with `cells`.

`gvar.data.readers` calls these in turn, with the user's `options`, and `as_panel` checks the
result. Flows and weights skip step 5, and are checked by `as_flows` and `as_weights`.

A plain file takes no other step. The rest are for the downloads of `agencies`, `archives`,
`workbooks`, a data browser's `crosstabs`, `labelled` arrays, a `selection` of rows and its
`losses`, SDMX's `dimensions`, stated `units` and lists of `trade`.
"""
