package providers

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
)

// discretion holds a connection's secrets. What an adapter says is stored, logged and shown, and
// may quote a server or a program that repeats one of them.
type discretion []*config.Secret

// text returns one short line without the secrets.
func (d discretion) text(said string) string {
	if said == "" {
		return ""
	}
	for _, secret := range d {
		if value, err := secret.Read(); err == nil && value != "" {
			said = strings.ReplaceAll(said, value, "[secret]")
		}
	}
	const longest = 600
	line := []rune(strings.Join(strings.FieldsFunc(store.Text(said), func(r rune) bool { return r <= ' ' }), " "))
	if len(line) > longest {
		return string(line[:longest]) + "…"
	}
	return string(line)
}

// error keeps of an error's type only whether it is a refusal.
func (d discretion) error(err error) error {
	if err == nil {
		return nil
	}
	if _, refused := errors.AsType[*dbadapters.RefusedError](err); refused {
		return &dbadapters.RefusedError{Message: d.text(err.Error())}
	}
	return errors.New(d.text(err.Error()))
}

type discreetSource struct {
	source dbadapters.Source
	discretion
}

func (d discreetSource) Samples(ctx context.Context, from, to time.Time) ([]dbadapters.Sample, error) {
	samples, err := d.source.Samples(ctx, from, to)
	return samples, d.error(err)
}

// discreetTarget leaves Scale to the adapter itself, which only the loop may call. The loop then calls Redact.
type discreetTarget struct {
	dbadapters.Target
	discretion
}

func (d discreetTarget) Status(ctx context.Context) (dbadapters.Status, error) {
	status, err := d.Target.Status(ctx)
	status.Failure = d.text(status.Failure)
	return status, d.error(err)
}

// Redact returns an answer of Scale without the secrets.
func (d discreetTarget) Redact(answer error) error { return d.error(answer) }

func (d discreetTarget) Check(ctx context.Context) error {
	if checker, ok := d.Target.(dbadapters.Checker); ok {
		return d.error(checker.Check(ctx))
	}
	return nil
}
