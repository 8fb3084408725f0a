"""The compiled part of each assignment method."""
