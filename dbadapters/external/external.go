// Package external leaves the counting and changing of nodes to the user's own code: a service
// that takes signed webhooks, or a program. Both get the same JSON. It imports dbadapters.
package external

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/internal/limits"
)

// message is what the user's code is sent. Nodes and Key come only with the action "scale".
type message struct {
	Action  string `json:"action"`
	Cluster string `json:"cluster"`
	Nodes   *int   `json:"nodes,omitempty"`
	Key     string `json:"key,omitempty"`
}

// report is its answer to the action "status".
type report struct {
	Requested *int   `json:"requested"`
	Ready     *int   `json:"ready"`
	Draining  int    `json:"draining"`
	Fewest    int    `json:"fewest"`
	Most      int    `json:"most"`
	Amendable bool   `json:"amendable"`
	Failure   string `json:"failure"`
}

type target struct {
	cluster string
	// deliver returns the answer to a message, or a *dbadapters.RefusedError for a definite no.
	deliver func(context.Context, message) ([]byte, error)
}

func (t target) Status(ctx context.Context) (dbadapters.Status, error) {
	answer, err := t.deliver(ctx, message{Action: "status", Cluster: t.cluster})
	if err != nil {
		return dbadapters.Status{}, err
	}
	var r report
	// A missing count must not read as an empty cluster.
	if json.Unmarshal(answer, &r) != nil || r.Requested == nil || r.Ready == nil {
		return dbadapters.Status{}, errors.New(`the status must be JSON with whole numbers, such as {"requested": 3, "ready": 2}`)
	}
	if min(*r.Ready, r.Draining, r.Fewest, r.Most) < 0 || *r.Ready > *r.Requested {
		return dbadapters.Status{}, fmt.Errorf("the status has a negative count, or more ready (%d) than requested (%d): count nodes that leave as draining", *r.Ready, *r.Requested)
	}
	return dbadapters.Status{
		Requested: *r.Requested, Ready: *r.Ready, Draining: r.Draining, Fewest: r.Fewest, Most: r.Most, Amendable: r.Amendable, Failure: r.Failure,
	}, nil
}

func (t target) Scale(ctx context.Context, request dbadapters.Request) error {
	status, err := t.Status(ctx)
	if err != nil || status.Requested == request.Nodes {
		return err
	}
	if err := limits.Check(status, request.Nodes); err != nil {
		return err
	}
	_, err = t.deliver(ctx, message{Action: "scale", Cluster: t.cluster, Nodes: &request.Nodes, Key: request.Key})
	return err
}

// explain joins what happened to what the user's code said of it.
func explain(what string, said []byte) string {
	if text := strings.TrimSpace(string(said[:min(len(said), 8<<10)])); text != "" {
		return what + ": " + text
	}
	return what
}
