"""What every layer may use: arrays, times, checks of arguments, errors and safe writing."""
