package polardb

import (
	"context"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"time"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/internal/limits"
)

const (
	mostReaders = 15
	// An order has failed if the cluster does not show it after patience. That is reported until forgetAfter.
	patience, forgetAfter = 15 * time.Minute, time.Hour
)

type node struct {
	ID    string `json:"DBNodeId"`
	Role  string `json:"DBNodeRole"`
	State string `json:"DBNodeStatus"`
	Class string `json:"DBNodeClass"`
	// Columnar is "ON" for a column-store node, which takes no ordinary reads.
	Columnar string `json:"ImciSwitch"`
}

func (n node) writer() bool { return n.Role == "Writer" }

// reader also holds for a node that is being created, and has no role yet.
func (n node) reader() bool { return (n.Role == "Reader" || n.Role == "") && n.Columnar != "ON" }

type cluster struct {
	State   string `json:"DBClusterStatus"`
	Lock    string `json:"LockMode"`
	Payment string `json:"PayType"`
	Engine  string `json:"DBType"`
	Nodes   []node `json:"DBNodes"`
}

func (c Config) describe(ctx context.Context) (found cluster, err error) {
	if err := c.call(ctx, "DescribeDBClusterAttribute", url.Values{"DBClusterId": {c.Cluster}}, &found); err != nil {
		return cluster{}, err
	}
	if !slices.ContainsFunc(found.Nodes, node.writer) {
		return cluster{}, fmt.Errorf("%s has no writer, and its status is %q", c.Cluster, found.State)
	}
	return found, nil
}

func (c cluster) scalable() error {
	switch {
	case c.Lock != "" && c.Lock != "Unlock":
		return limits.Refuse("the cluster is locked (%s)", c.Lock)
	case c.Payment == "Prepaid":
		return limits.Refuse("the cluster is on subscription, where each new node is bought for the rest of the term: switch it to pay-as-you-go")
	}
	return nil
}

// order is a node that Headroom has created.
type order struct {
	Node    string    `json:"node"`
	Created time.Time `json:"created"`
	Deleted time.Time `json:"deleted,omitzero"`
}

// view is a cluster and Headroom's orders. The cluster may look untouched for minutes after one.
type view struct {
	cluster
	orders []order
}

func (t target) look(ctx context.Context) (v view, err error) {
	document, err := t.records.Load(ctx)
	if err == nil && len(document) > 0 {
		err = json.Unmarshal(document, &v.orders)
	}
	if err != nil {
		return view{}, fmt.Errorf("read which nodes are Headroom's: %w", err)
	}
	v.cluster, err = t.describe(ctx)
	return v, err
}

// save outlasts the call's context: a node that is not recorded would never be removed.
func (t target) save(ctx context.Context, orders []order) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	document, err := json.Marshal(orders)
	if err == nil {
		err = t.records.Save(ctx, document)
	}
	if err != nil {
		return fmt.Errorf("record the order: %w", err)
	}
	return nil
}

func (v view) listed(o order) bool {
	return slices.ContainsFunc(v.Nodes, func(n node) bool { return n.ID == o.Node })
}

// standing returns the orders whose nodes exist.
func (v view) standing() []order {
	return slices.DeleteFunc(slices.Clone(v.orders), func(o order) bool { return !v.listed(o) })
}

// awaited returns the orders whose nodes have yet to show.
func (v view) awaited() []order {
	return slices.DeleteFunc(slices.Clone(v.orders), func(o order) bool {
		return v.listed(o) || !o.Deleted.IsZero() || time.Since(o.Created) > patience
	})
}

func (v view) leaving(n node) bool {
	return n.State == "Deleting" || n.State == "Deleted" ||
		slices.ContainsFunc(v.orders, func(o order) bool { return o.Node == n.ID && time.Since(o.Deleted) < patience })
}

// removable lists Headroom's readers, the newest first.
func (v view) removable() (ids []string) {
	for _, o := range slices.Backward(v.orders) {
		if slices.ContainsFunc(v.Nodes, func(n node) bool { return n.ID == o.Node && n.reader() && !v.leaving(n) }) && !slices.Contains(ids, o.Node) {
			ids = append(ids, o.Node)
		}
	}
	return ids
}

func (v view) status() dbadapters.Status {
	status := dbadapters.Status{Requested: len(v.awaited()), Most: mostReaders}
	if v.Engine != "MySQL" {
		status.Stride = 1
	}
	for _, n := range v.Nodes {
		switch {
		case n.writer():
		case !n.reader():
			status.Most--
		case v.leaving(n):
			status.Draining++
		default:
			status.Requested++
			if n.State == "Running" {
				status.Ready++
			}
		}
	}
	for _, o := range v.orders {
		if age := time.Since(o.Created); !v.listed(o) && o.Deleted.IsZero() && age > patience && age < forgetAfter {
			status.Failure = fmt.Sprintf("the node %s was ordered, but the cluster does not have it", o.Node)
		}
	}
	status.Fewest = max(1, status.Requested-len(v.awaited())-len(v.removable()))
	return status
}
