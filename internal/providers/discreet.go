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

type discreetTarget struct {
	target dbadapters.Target
	discretion
}

func (d discreetTarget) Status(ctx context.Context) (dbadapters.Status, error) {
	status, err := d.target.Status(ctx)
	status.Failure = d.text(status.Failure)
	return status, d.error(err)
}

func (d discreetTarget) Scale(ctx context.Context, request dbadapters.Request) error {
	return d.error(d.target.Scale(ctx, request))
}

func (d discreetTarget) Check(ctx context.Context) error {
	if checker, ok := d.target.(dbadapters.Checker); ok {
		return d.error(checker.Check(ctx))
	}
	return nil
}
