"""What operators watch: the overview, the outlook and the day's report."""
