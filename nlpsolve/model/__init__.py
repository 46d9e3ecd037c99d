"""From a Program and its parameters' values to numbers: functions, derivatives and limits."""
