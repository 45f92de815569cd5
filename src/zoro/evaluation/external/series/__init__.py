"""Measured series, and finding their simulated values in the tables that a program prints."""
