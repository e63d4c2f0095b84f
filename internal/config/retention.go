package config

import (
	"cmp"
	"encoding/json"
	"fmt"
)

// Retention says for how many days each kind of data is kept. Decoding one starts from the defaults.
type Retention struct {
	// RawDays is for samples as they came, and HistoryDays for their totals per step. Both count
	// back from a cluster's last sample, so that an old export stays whole.
	RawDays     int `json:"raw_days" yaml:"raw_days"`
	HistoryDays int `json:"history_days" yaml:"history_days"`
	// PlanDays is for plans and forecasts.
	PlanDays int `json:"plan_days" yaml:"plan_days"`
	// RoutineAuditDays is for the decisions that asked for nothing, and AuditDays for the rest of the
	// audit trail, operations, alerts and counts.
	RoutineAuditDays int `json:"routine_audit_days" yaml:"routine_audit_days"`
	AuditDays        int `json:"audit_days" yaml:"audit_days"`
}

// DefaultRetention returns what holds until a configuration file says otherwise.
func DefaultRetention() Retention {
	return Retention{RawDays: 7, HistoryDays: 400, PlanDays: 14, RoutineAuditDays: 35, AuditDays: 400}
}

// plainRetention decodes without Retention's own methods.
type plainRetention Retention

// UnmarshalJSON decodes over the defaults.
func (r *Retention) UnmarshalJSON(data []byte) error {
	*r = DefaultRetention()
	return json.Unmarshal(data, (*plainRetention)(r))
}

// UnmarshalYAML decodes over the defaults.
func (r *Retention) UnmarshalYAML(decode func(any) error) error {
	*r = DefaultRetention()
	return decode((*plainRetention)(r))
}

// Validate reports the first key that is wrong. The lower bounds are what control and the scores
// of the last week's forecasts read.
func (r Retention) Validate() error {
	const century = 36_500
	days := func(key string, value, least int) error {
		if value < least || value > century {
			return fmt.Errorf("retention.%s is %d: it must be from %d to %d", key, value, least, century)
		}
		return nil
	}
	err := cmp.Or(
		days("raw_days", r.RawDays, 2), days("history_days", r.HistoryDays, 35), days("plan_days", r.PlanDays, 7),
		days("routine_audit_days", r.RoutineAuditDays, 1), days("audit_days", r.AuditDays, 35),
	)
	switch {
	case err != nil:
		return err
	case r.RawDays > r.HistoryDays:
		return fmt.Errorf("retention.raw_days is %d, but history_days is %d: raise that too", r.RawDays, r.HistoryDays)
	case r.RoutineAuditDays > r.AuditDays:
		return fmt.Errorf("retention.routine_audit_days is %d, but audit_days is %d: raise that too", r.RoutineAuditDays, r.AuditDays)
	}
	return nil
}

func (r Retention) String() string {
	return fmt.Sprintf("raw samples for %d days, history for %d, plans for %d, routine decisions for %d and the audit trail for %d",
		r.RawDays, r.HistoryDays, r.PlanDays, r.RoutineAuditDays, r.AuditDays)
}
