package store

import (
	"context"
	"time"

	"github.com/headroomdb/headroom/internal/config"
)

// EntryKind says what an audit entry is about.
type EntryKind string

// The kinds of entry. An action is a person's: a mode, a pause, a pin, a verdict or an import.
const (
	DecisionEntry  EntryKind = "decision"
	OperationEntry EntryKind = "operation"
	ActionEntry    EntryKind = "action"
	SettingsEntry  EntryKind = "settings"
	AlertEntry     EntryKind = "alert"
	ModelEntry     EntryKind = "model"
	// AccessEntry is about a token or a login, and has no cluster.
	AccessEntry EntryKind = "access"
)

// EntryKinds lists them all.
func EntryKinds() []EntryKind {
	return []EntryKind{DecisionEntry, OperationEntry, ActionEntry, SettingsEntry, AlertEntry, ModelEntry, AccessEntry}
}

// Entry is one line of the audit trail.
type Entry struct {
	ID       int64           `json:"id"`
	Cluster  string          `json:"cluster"`
	Time     time.Time       `json:"time"`
	Kind     EntryKind       `json:"kind" enum:"decision,operation,action,settings,alert,model,access"`
	Author   string          `json:"author"`
	Message  string          `json:"message"`
	Decision *Decision       `json:"decision,omitempty" doc:"A decision's inputs and outcome."`
	Settings *config.Cluster `json:"settings,omitempty" doc:"The settings after a change."`
}

// AddEntries appends to the audit trail.
func (q Queries) AddEntries(ctx context.Context, entries ...Entry) error {
	for _, e := range entries {
		err := q.exec(ctx, `INSERT INTO headroom.audit (cluster, at, kind, author, message, decision, settings) VALUES ($1, $2, $3, $4, $5, $6, $7)`,
			e.Cluster, e.Time, e.Kind, e.Author, Text(e.Message), e.Decision, e.Settings)
		if err != nil {
			return err
		}
	}
	return nil
}

// EntryFilter selects audit entries. A field that is zero selects all.
type EntryFilter struct {
	Cluster string
	Kind    EntryKind
	Since   time.Time
	// Eventful leaves out the decisions that changed nothing.
	Eventful bool
}

// Entries returns a page of the audit trail.
func (q Queries) Entries(ctx context.Context, filter EntryFilter, page Page) ([]Entry, error) {
	// Two statements, so that each keeps to its index.
	cluster := `cluster = $1`
	if filter.Cluster == "" {
		cluster = `$1 = ''`
	}
	return all(ctx, q, func(e *Entry) []any {
		return []any{&e.ID, &e.Cluster, &e.Time, &e.Kind, &e.Author, &e.Message, &e.Decision, &e.Settings}
	}, `SELECT id, cluster, at, kind, author, message, decision, settings FROM headroom.audit
		WHERE `+cluster+` AND ($2 = '' OR kind = $2) AND at >= $3 AND ($4::bigint = 0 OR id < $4)
		AND (NOT $6 OR decision IS NULL OR decision->>'outcome' <> 'no_change') ORDER BY id DESC LIMIT $5`,
		Text(filter.Cluster), filter.Kind, filter.Since, page.Before, page.Limit, filter.Eventful)
}
