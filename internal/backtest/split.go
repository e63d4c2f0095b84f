// Package backtest holds what all evaluations share. Its subpackages replay forecasts and scaling.
package backtest

// Split returns the first test step of a history of n steps. The 70% before it are for training,
// tuning and calibration.
func Split(n int) int { return n * 7 / 10 }
