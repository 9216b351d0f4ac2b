"""The settings that several kinds of process share: histories, forecasts and values for each series."""
