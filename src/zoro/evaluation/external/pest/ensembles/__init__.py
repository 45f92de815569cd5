"""What a study says to PESTPP-IES: its prior, its noise and its forecasts."""
