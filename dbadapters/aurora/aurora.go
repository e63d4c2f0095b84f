// Package aurora adds and removes the readers of an Amazon Aurora cluster, and reads their load
// from CloudWatch. Counts and load are the readers' alone: the writer is in neither.
//
// It imports dbadapters and the AWS SDK.
package aurora

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/applicationautoscaling"
	scaling "github.com/aws/aws-sdk-go-v2/service/applicationautoscaling/types"
	"github.com/aws/aws-sdk-go-v2/service/rds"
	"github.com/aws/smithy-go"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/internal/limits"
)

// Config names a cluster, and says what its new readers are to be like.
type Config struct {
	Cluster string
	// InstanceClass and ParameterGroup default to those of an existing reader, or of the writer.
	InstanceClass, ParameterGroup string
	// Zones, unless empty, are the availability zones to spread readers over.
	Zones []string
	// Records keeps the names of the readers that this target has created. It is required.
	Records dbadapters.Records
}

type target struct {
	Config
	rds     *rds.Client
	scaling *applicationautoscaling.Client
}

// NewTarget returns a target that is also a dbadapters.Checker.
func NewTarget(account aws.Config, config Config) dbadapters.Target {
	config.Cluster = strings.ToLower(config.Cluster)
	return target{Config: config, rds: rds.NewFromConfig(account), scaling: applicationautoscaling.NewFromConfig(account)}
}

func (t target) Status(ctx context.Context) (dbadapters.Status, error) {
	v, err := t.look(ctx)
	return v.status(), err
}

// Check refuses to work against Application Auto Scaling, which would shed readers as Headroom adds them.
func (t target) Check(ctx context.Context) error {
	out, err := t.scaling.DescribeScalableTargets(ctx, &applicationautoscaling.DescribeScalableTargetsInput{
		ServiceNamespace: scaling.ServiceNamespaceRds, ScalableDimension: scaling.ScalableDimensionRDSClusterReadReplicaCount,
		ResourceIds: []string{"cluster:" + t.Cluster},
	})
	if err != nil {
		return fmt.Errorf("look for Aurora Auto Scaling: %w", classify(err))
	}
	for _, rival := range out.ScalableTargets {
		s := rival.SuspendedState
		if s == nil || !aws.ToBool(s.DynamicScalingInSuspended) || !aws.ToBool(s.DynamicScalingOutSuspended) || !aws.ToBool(s.ScheduledScalingSuspended) {
			return limits.Refuse("Aurora Auto Scaling also scales %s: deregister its scalable target, or suspend all three kinds of its scaling", t.Cluster)
		}
	}
	return nil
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
	if err := cmp.Or(limits.Check(status, request.Nodes), v.steady()); err != nil {
		return err
	}
	if err := t.Check(ctx); err != nil {
		return err
	}
	var steps []func() error
	for _, r := range v.readers() {
		if r.ours && r.phase == broken {
			// One that cannot be deleted must not stand in the way of capacity. Status goes on reporting it.
			_ = t.remove(ctx, r.name)
		}
	}
	for _, r := range v.removable()[:max(0, status.Requested-request.Nodes)] {
		steps = append(steps, func() error { return t.remove(ctx, r.name) })
	}
	if request.Nodes > status.Requested {
		names := t.names(v, request)
		if err := t.record(ctx, v, names); err != nil {
			return err
		}
		for _, name := range names {
			steps = append(steps, func() error { return t.create(ctx, &v, name) })
		}
	}
	for done, step := range steps {
		if err := step(); err != nil && done == 0 {
			return err
		} else if err != nil {
			// This is no refusal, since something has changed.
			return fmt.Errorf("after %d of %d readers: %s", done, len(steps), err.Error())
		}
	}
	return nil
}

// code returns the error code that AWS sent, if any.
func code(err error) string {
	if refusal, ok := errors.AsType[smithy.APIError](err); ok {
		return refusal.ErrorCode()
	}
	return ""
}

// plain drops the SDK's account of operations, attempts and request ids.
func plain(err error) error {
	if refusal, ok := errors.AsType[smithy.APIError](err); ok {
		return fmt.Errorf("%s: %s", refusal.ErrorCode(), refusal.ErrorMessage())
	}
	return err
}

// definite lists the beginnings of the codes that mean no. After any other, the outcome is unknown.
var definite = []string{
	"AccessDenied", "InvalidParameter", "InvalidDB", "InvalidVPC", "InvalidSubnet", "InsufficientDBInstanceCapacity",
	"InstanceQuotaExceeded", "StorageQuotaExceeded", "KMSKeyNotAccessible", "DBClusterNotFound", "DBParameterGroupNotFound",
}

func classify(err error) error {
	if slices.ContainsFunc(definite, func(prefix string) bool { return strings.HasPrefix(code(err), prefix) }) {
		return limits.Refuse("%v", plain(err))
	}
	return plain(err)
}
