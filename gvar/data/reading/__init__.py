"""From files to labelled numbers. A CSV file becomes a panel in six steps, a module each.

1. `sources` opens it. `text` decodes it and cuts it into rows; `workbooks` does so for a sheet.
2. `tables` finds the header and the body among titles and footnotes: a `RawTable`. `crosstabs`
   first flattens a data browser's sheet, and `selection` then keeps the rows that are wanted.
3. `columns` tells which columns hold the dates, countries, partners and variables.
4. `layouts` gives every number its labels, or keys: a `KeyedTable`. It leaves SDMX's series to
   `dimensions`, and what is peculiar to lists of exports and imports to `trade`.
5. `countries` tells countries from variables where the layout does not, as in "US.y".
6. `assembly` puts the numbers of all the tables in one array, reading each with `cells`.

`gvar.data.readers` calls these in turn, with the user's `options`, and `as_panel` checks the
result. What is peculiar to one source of data belongs in `agencies`.
"""
