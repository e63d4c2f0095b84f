// Package polardb adds and removes the read-only nodes of an Alibaba Cloud PolarDB cluster, and
// reads their CPU. Counts and load are the readers' alone: the writer is in neither.
//
// It imports dbadapters, and calls the HTTP API itself.
package polardb

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"time"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/internal/limits"
)

// Config names a cluster.
type Config struct {
	// Endpoint is the API's address, such as https://polardb.aliyuncs.com.
	Endpoint string
	// SecurityToken is only for temporary credentials.
	AccessKeyID, AccessKeySecret, SecurityToken dbadapters.Secret
	Cluster                                     string
}

type target struct {
	Config
	records dbadapters.Records
}

// NewTarget returns a target that is also a dbadapters.Checker. A node has no name or tag, so
// records is all that tells which ones are Headroom's.
func NewTarget(config Config, records dbadapters.Records) dbadapters.Target {
	return target{Config: config, records: records}
}

func (t target) Status(ctx context.Context) (dbadapters.Status, error) {
	v, err := t.look(ctx)
	return v.status(), err
}

func (t target) Check(ctx context.Context) error {
	c, err := t.describe(ctx)
	if err != nil {
		return err
	}
	return c.scalable()
}

func (t target) Scale(ctx context.Context, request dbadapters.Request) error {
	v, err := t.look(ctx)
	if err != nil {
		return err
	}
	status := v.status()
	if request.Nodes == status.Requested {
		return nil
	}
	if err := cmp.Or(limits.Check(status, request.Nodes), v.scalable()); err != nil {
		return err
	}
	if v.State != "Running" || len(v.awaited()) > 0 || status.Draining > 0 {
		return limits.Refuse("another change is under way, and the cluster is %s", v.State)
	}
	// The token is the same for a repeat of the same change, and for nothing else.
	token := sha256.Sum256(fmt.Append(nil, request.Key, " ", status.Requested, " ", request.Nodes))
	query := url.Values{"DBClusterId": {t.Cluster}, "ClientToken": {fmt.Sprintf("%x", token[:24])}}
	if request.Nodes > status.Requested {
		err = t.create(ctx, v, query, request.Nodes-status.Requested)
	} else {
		err = t.delete(ctx, v, query, status.Requested-request.Nodes)
	}
	if refusal, ok := errors.AsType[*apiError](err); ok && !refusal.passing() && !refusal.doubtful {
		return limits.Refuse("%v", err)
	}
	return err
}

func (t target) create(ctx context.Context, v view, query url.Values, count int) error {
	model := v.Nodes[slices.IndexFunc(v.Nodes, node.writer)]
	if i := slices.IndexFunc(v.Nodes, node.reader); i >= 0 {
		model = v.Nodes[i]
	}
	query.Set("DBNodeType", "RO")
	for n := 1; n <= count; n++ {
		query.Set(fmt.Sprintf("DBNode.%d.TargetClass", n), model.Class)
	}
	var answer struct {
		IDs struct {
			List []string `json:"DBNodeId"`
		} `json:"DBNodeIds"`
	}
	if err := t.call(ctx, "CreateDBNodes", query, &answer); err != nil {
		return err
	}
	orders := v.standing()
	for _, id := range answer.IDs.List {
		orders = append(orders, order{Node: id, Created: time.Now().UTC()})
	}
	return t.save(ctx, orders)
}

func (t target) delete(ctx context.Context, v view, query url.Values, count int) error {
	doomed := v.removable()[:count]
	for i, id := range doomed {
		query.Set(fmt.Sprintf("DBNodeId.%d", i+1), id)
	}
	if err := t.call(ctx, "DeleteDBNodes", query, new(struct{})); err != nil {
		return err
	}
	orders := v.standing()
	for i := range orders {
		if slices.Contains(doomed, orders[i].Node) {
			orders[i].Deleted = time.Now().UTC()
		}
	}
	return t.save(ctx, orders)
}
