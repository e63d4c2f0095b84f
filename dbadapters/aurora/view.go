package aurora

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/rds"
	"github.com/aws/aws-sdk-go-v2/service/rds/types"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/internal/limits"
)

const (
	mostReaders = 15
	// ownerTag marks Headroom's readers. Its value is the cluster's identifier.
	ownerTag = "headroom:cluster"
)

type phase int

const (
	// An instance is arriving while it does not serve but will, as also during a reboot.
	arriving phase = iota
	serving
	leaving
	broken
)

func phaseOf(status string) phase {
	switch status {
	case "available", "backing-up", "modifying", "storage-optimization":
		return serving
	case "deleting", "delete-precheck":
		return leaving
	case "failed", "insufficient-capacity", "storage-full", "stopping", "stopped":
		return broken
	}
	if strings.HasPrefix(status, "incompatible-") || strings.HasPrefix(status, "inaccessible-") {
		return broken
	}
	return arriving
}

type instance struct {
	types.DBInstance
	name, state string
	phase       phase
	// member says that the cluster lists the instance, so that its role is known.
	member, writer bool
	// ours says that the instance both has Headroom's tag and is in its records.
	ours bool
}

// view is a cluster at one time.
type view struct {
	state     string
	instances []instance
	// recorded holds the names that Headroom has ordered.
	recorded []string
}

// look reads the roles last, so that they are as fresh as can be.
func (t target) look(ctx context.Context) (v view, err error) {
	document, err := t.Records.Load(ctx)
	if err == nil && len(document) > 0 {
		err = json.Unmarshal(document, &v.recorded)
	}
	if err != nil {
		return view{}, fmt.Errorf("read which readers are Headroom's: %w", err)
	}
	pages := rds.NewDescribeDBInstancesPaginator(t.rds, &rds.DescribeDBInstancesInput{
		Filters: []types.Filter{{Name: new("db-cluster-id"), Values: []string{t.Cluster}}},
	})
	for pages.HasMorePages() {
		page, err := pages.NextPage(ctx)
		if err != nil {
			return view{}, fmt.Errorf("list the instances of %s: %w", t.Cluster, plain(err))
		}
		for _, found := range page.DBInstances {
			name, state := aws.ToString(found.DBInstanceIdentifier), strings.ToLower(aws.ToString(found.DBInstanceStatus))
			v.instances = append(v.instances, instance{
				DBInstance: found, name: name, state: state, phase: phaseOf(state), ours: t.tagged(found) && slices.Contains(v.recorded, name),
			})
		}
	}
	out, err := t.rds.DescribeDBClusters(ctx, &rds.DescribeDBClustersInput{DBClusterIdentifier: &t.Cluster})
	if err != nil {
		return view{}, fmt.Errorf("read the cluster %s: %w", t.Cluster, plain(err))
	}
	if len(out.DBClusters) != 1 || !strings.HasPrefix(aws.ToString(out.DBClusters[0].Engine), "aurora") {
		return view{}, fmt.Errorf("%s is not an Aurora cluster", t.Cluster)
	}
	v.state = strings.ToLower(aws.ToString(out.DBClusters[0].Status))
	for _, member := range out.DBClusters[0].DBClusterMembers {
		if i := v.find(aws.ToString(member.DBInstanceIdentifier)); i >= 0 {
			v.instances[i].member, v.instances[i].writer = member.IsClusterWriter != nil, aws.ToBool(member.IsClusterWriter)
		}
	}
	// In mid-failover, the writer would count as one more reader, which would look like a person's change.
	if !slices.ContainsFunc(v.instances, func(i instance) bool { return i.writer }) {
		return view{}, fmt.Errorf("%s has no writer, and is %s", t.Cluster, v.state)
	}
	return v, nil
}

func (t target) tagged(found types.DBInstance) bool {
	return aws.ToString(found.DBClusterIdentifier) == t.Cluster && slices.ContainsFunc(found.TagList, func(tag types.Tag) bool {
		return aws.ToString(tag.Key) == ownerTag && aws.ToString(tag.Value) == t.Cluster
	})
}

func (v view) find(name string) int {
	return slices.IndexFunc(v.instances, func(i instance) bool { return i.name == name })
}

func (v view) readers() []instance {
	return slices.DeleteFunc(slices.Clone(v.instances), func(i instance) bool { return i.writer })
}

func (v view) status() dbadapters.Status {
	status := dbadapters.Status{Most: mostReaders, Amendable: true}
	for _, r := range v.readers() {
		switch {
		case r.phase == leaving:
			status.Draining++
		case r.phase == broken && r.ours:
			status.Failure = fmt.Sprintf("the reader %s is %s", r.name, r.state)
		case r.phase == broken:
			status.Most--
		default:
			status.Requested++
			if r.phase == serving {
				status.Ready++
			}
		}
	}
	// Without a reader, the reads would go to the writer, where their load cannot be told apart.
	status.Fewest = max(1, status.Requested-len(v.removable()))
	return status
}

// removable lists Headroom's readers: those that do not serve first, and then the newest, whose caches are coldest.
func (v view) removable() []instance {
	found := slices.DeleteFunc(v.readers(), func(r instance) bool { return !r.ours || r.phase > serving })
	slices.SortFunc(found, func(a, b instance) int {
		return cmp.Or(cmp.Compare(a.phase, b.phase), cmp.Compare(slices.Index(v.recorded, b.name), slices.Index(v.recorded, a.name)))
	})
	return found
}

func (v view) steady() error {
	if v.state != "available" && v.state != "backing-up" {
		return limits.Refuse("the cluster is %s", v.state)
	}
	return nil
}
