"""`seasonal`: the usual course of the year, and how departures from it have gone on. See docs/methods/seasonal.md."""
