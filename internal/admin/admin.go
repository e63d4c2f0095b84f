// Package admin is what a person may ask of Headroom, whether through the API, the console or a
// command. Each change is checked, stored and audited in one transaction; the loop takes it from
// there. It imports store, history and config.
package admin

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/headroomdb/headroom/internal/store"
)

// Service works on one store.
type Service struct {
	Store *store.Store
	Now   func() time.Time
	// Adapters is nil in a process that reaches no source or provider.
	Adapters Adapters
}

// Kind says why a request was turned down.
type Kind int

// A request is Invalid in itself, names what is NotFound, is in Conflict with how things stand,
// is based on an Outdated revision, or finds Headroom Busy with others like it.
const (
	Invalid Kind = iota + 1
	NotFound
	Conflict
	Outdated
	Busy
)

// Error is a request that was turned down. Any other error is the store's.
type Error struct {
	Kind    Kind
	Message string
}

func (e *Error) Error() string { return e.Message }

// Is reports whether err is an Error of a kind.
func Is(err error, kind Kind) bool {
	refusal, ok := errors.AsType[*Error](err)
	return ok && refusal.Kind == kind
}

func refuse(kind Kind, format string, args ...any) error {
	return &Error{Kind: kind, Message: fmt.Sprintf(format, args...)}
}

func invalid(err error) error {
	if err == nil {
		return nil
	}
	return refuse(Invalid, "%v", err)
}

// missing words store.ErrNotFound. Other errors pass.
func missing(err error, format string, args ...any) error {
	if errors.Is(err, store.ErrNotFound) {
		return refuse(NotFound, format, args...)
	}
	return err
}

func noCluster(err error, name string) error {
	return missing(err, "there is no cluster %q: check the name against the list of clusters", name)
}

// Cluster returns the named cluster as it is stored.
func (s Service) Cluster(ctx context.Context, name string) (store.Cluster, error) {
	c, err := s.Store.Cluster(ctx, name)
	return c, noCluster(err, name)
}

// checkText refuses what would garble a log, a terminal or a table.
func checkText(field, text string, longest int) error {
	if len(text) > longest || !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
		return refuse(Invalid, "%s must be one line of text, of at most %d bytes", field, longest)
	}
	return nil
}

const longestName, longestReason = 200, 1000

// change is one person's change to one cluster, inside its transaction.
type change struct {
	store.Queries
	cluster store.Cluster
	author  string
	now     time.Time
	entries []store.Entry
}

func (c *change) note(kind store.EntryKind, format string, args ...any) {
	entry := store.Entry{Cluster: c.cluster.Name, Time: c.now, Kind: kind, Author: c.author, Message: fmt.Sprintf(format, args...)}
	if kind == store.SettingsEntry {
		entry.Settings = new(effective(c.cluster))
	}
	c.entries = append(c.entries, entry)
}

// transact runs work in a transaction, with the entries that it notes.
func (s Service) transact(ctx context.Context, author string, work func(*change) error) error {
	if author == "" {
		return refuse(Invalid, "the author is empty: give a name for the audit trail")
	}
	if err := checkText("the author", author, longestName); err != nil {
		return err
	}
	return s.Store.InTx(ctx, func(q store.Queries) error {
		c := &change{Queries: q, author: author, now: s.Now().UTC()}
		if err := work(c); err != nil {
			return err
		}
		return q.AddEntries(ctx, c.entries...)
	})
}

func (c *change) lock(ctx context.Context, name string) (err error) {
	c.cluster, err = c.LockCluster(ctx, name)
	return noCluster(err, name)
}

// save writes the cluster back, for the loop to look at right away.
func (c *change) save(ctx context.Context) error {
	c.cluster.Wake(c.now)
	return c.SaveCluster(ctx, &c.cluster)
}

// edit changes the named cluster and returns its status. If work notes nothing, nothing is written.
func (s Service) edit(ctx context.Context, author, name string, work func(*change) error) (Status, error) {
	err := s.transact(ctx, author, func(c *change) error {
		if err := c.lock(ctx, name); err != nil {
			return err
		}
		if err := work(c); err != nil || len(c.entries) == 0 {
			return err
		}
		return c.save(ctx)
	})
	if err != nil {
		return Status{}, err
	}
	return s.Status(ctx, name)
}
