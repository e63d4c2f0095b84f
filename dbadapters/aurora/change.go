package aurora

import (
	"cmp"
	"context"
	"crypto/sha256"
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

// lastTier keeps a temporary reader from being chosen in a failover.
const lastTier = 15

// names returns those of the readers to add. RDS has no idempotency token, so they follow from
// the request's key: a repeat asks for the same ones, and cannot double them.
func (t target) names(v view, request dbadapters.Request) (names []string) {
	digest := sha256.Sum256([]byte(request.Key))
	stem := fmt.Sprintf("headroom-%s-%x", strings.TrimRight(t.Cluster[:min(len(t.Cluster), 38)], "-"), digest[:5])
	for number, missing := 1, request.Nodes-v.status().Requested; len(names) < missing; number++ {
		if name := fmt.Sprint(stem, "-", number); v.find(name) < 0 {
			names = append(names, name)
		}
	}
	return names
}

// record stores names before they are used. Of the names that RDS does not list, it keeps the
// latest, since a new reader may take a moment to show.
func (t target) record(ctx context.Context, v view, names []string) error {
	var kept []string
	for i, name := range v.recorded {
		if !slices.Contains(names, name) && (v.find(name) >= 0 || i >= len(v.recorded)-2*mostReaders) {
			kept = append(kept, name)
		}
	}
	document, err := json.Marshal(append(kept, names...))
	if err == nil {
		err = t.Records.Save(ctx, document)
	}
	if err != nil {
		return fmt.Errorf("record the new readers: %w", err)
	}
	return nil
}

// create orders a reader, and adds it to the view.
func (t target) create(ctx context.Context, v *view, name string) error {
	input := t.order(*v, name)
	_, err := t.rds.CreateDBInstance(ctx, input)
	if code(err) == "DBInstanceAlreadyExists" {
		// This is an earlier attempt whose reply was lost, unless the instance is someone else's.
		var out *rds.DescribeDBInstancesOutput
		out, err = t.rds.DescribeDBInstances(ctx, &rds.DescribeDBInstancesInput{DBInstanceIdentifier: &name})
		if err != nil {
			return fmt.Errorf("look at %s: %w", name, plain(err))
		}
		if !slices.ContainsFunc(out.DBInstances, t.tagged) {
			return limits.Refuse("the name %s is taken by an instance that is not Headroom's", name)
		}
	}
	if err != nil {
		return fmt.Errorf("create %s: %w", name, classify(err))
	}
	v.instances = append(v.instances, instance{name: name, ours: true, DBInstance: types.DBInstance{AvailabilityZone: input.AvailabilityZone}})
	return nil
}

// order describes a reader like the cluster's own. What it left out would get AWS's defaults, such as a public address.
func (t target) order(v view, name string) *rds.CreateDBInstanceInput {
	i := slices.IndexFunc(v.instances, func(i instance) bool { return !i.writer && !i.ours && i.phase == serving })
	if i < 0 {
		i = slices.IndexFunc(v.instances, func(i instance) bool { return i.writer })
	}
	model := v.instances[i]
	input := &rds.CreateDBInstanceInput{
		DBInstanceIdentifier: &name, DBClusterIdentifier: &t.Cluster, Engine: model.Engine,
		DBInstanceClass: new(cmp.Or(t.InstanceClass, aws.ToString(model.DBInstanceClass))),
		PromotionTier:   new(int32(lastTier)), PubliclyAccessible: new(aws.ToBool(model.PubliclyAccessible)),
		AutoMinorVersionUpgrade: model.AutoMinorVersionUpgrade, CACertificateIdentifier: model.CACertificateIdentifier,
		Tags: []types.Tag{{Key: new(ownerTag), Value: &t.Cluster}},
	}
	if t.ParameterGroup != "" {
		input.DBParameterGroupName = &t.ParameterGroup
	} else if len(model.DBParameterGroups) > 0 {
		input.DBParameterGroupName = model.DBParameterGroups[0].DBParameterGroupName
	}
	if len(t.Zones) > 0 {
		readersIn := map[string]int{}
		for _, r := range v.readers() {
			if r.phase <= serving {
				readersIn[aws.ToString(r.AvailabilityZone)]++
			}
		}
		input.AvailabilityZone = new(slices.MinFunc(t.Zones, func(a, b string) int { return readersIn[a] - readersIn[b] }))
	}
	return input
}

// remove looks again first: RDS would delete a writer, and a failover can make one of any reader.
func (t target) remove(ctx context.Context, name string) error {
	v, err := t.look(ctx)
	if err != nil {
		return err
	}
	i := v.find(name)
	if i < 0 || v.instances[i].phase == leaving {
		return nil
	}
	if found := v.instances[i]; v.state != "available" || !found.member || found.writer || !found.ours {
		return limits.Refuse("%s is not certain to be a reader of Headroom's, and the cluster is %s", name, v.state)
	}
	_, err = t.rds.DeleteDBInstance(ctx, &rds.DeleteDBInstanceInput{DBInstanceIdentifier: &name, SkipFinalSnapshot: new(true)})
	if err == nil || code(err) == "DBInstanceNotFound" {
		return nil
	}
	if code(err) == "InvalidDBInstanceState" {
		// The SDK's own retry gets this answer if the first attempt arrived.
		if v, lookErr := t.look(ctx); lookErr != nil {
			return lookErr
		} else if i := v.find(name); i < 0 || v.instances[i].phase == leaving {
			return nil
		}
	}
	return fmt.Errorf("delete %s: %w", name, classify(err))
}
