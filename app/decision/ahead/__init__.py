"""Looking ahead: a forecast, the tolls that follow from it, and their renewal. docs/looking-ahead.md has the method."""
