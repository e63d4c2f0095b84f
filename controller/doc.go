// Package controller decides how many nodes a cluster should have now, and says why.
//
//	samples ─▶ Measure ─▶ Demand ─▶ a forecaster ─▶ Forecast ─┐
//	                        └─────────────────────────────────┴▶ State ─▶ Decide ─▶ Decision
//
// Decide is pure. It serves live control, the fast check between ticks and the replay, and all
// that it knows is in a State that can be rebuilt from stored data. It keeps these promises:
//
//   - The count stays within the policy's bounds, or moves towards them.
//   - No more nodes come or go within one step's time than the step limits allow.
//   - Unless a pin or the upper bound says otherwise, no node goes that was added or needed
//     within the hold.
//   - Unless a pin says otherwise, missing, stale or suspect data never scales in.
//
// The package uses no clock, database or network. It imports series, forecasters, robust and lp.
package controller
