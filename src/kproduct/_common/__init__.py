"""What every layer may use: checks of arguments, warnings, safe writing and round numbers."""
