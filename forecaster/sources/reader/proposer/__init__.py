"""Every guess about a file's meaning. Each is a call of `draft.prove` or `draft.assume`, or a `Question`.

`proposal` gives the order. Each setting is decided in one module:

    shape                                   wide, line_lists
    date, week, month, day, as_of           dates
    date_order, year                        calendars
    weeks                                   weeks
    period, week_date                       periods
    location, rename, totals, population    places
    parent                                  parents
    sum_over, where, exclude, duplicates    breakdowns
    repeated_rows                           line_lists
    decimal                                 columns
    signals                                 columns, then selection, then signals
    counts                                  counts, from the evidence in courses
    dash, blank, absent                     zeros
"""
