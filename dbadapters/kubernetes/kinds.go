package kubernetes

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime/schema"
)

// kind is what differs between the objects that can be scaled.
type kind struct {
	resource schema.GroupVersionResource
	// ready is the path of the count that serves, which the scale does not have.
	ready string
	// inspect, if set, adds the kind's floor and failures to the view's status.
	inspect func(context.Context, target, *view) error
}

func kindOf(config Config) (kind, error) {
	k, path := kind{ready: "status.readyReplicas"}, config.Resource
	switch config.Kind {
	case "cloudnativepg":
		path, k.ready, k.inspect = "postgresql.cnpg.io/v1/clusters", "status.readyInstances", inspectCloudNativePG
	case "tidbgroup":
		path = "core.pingcap.com/v1alpha1/tidbgroups"
	case "statefulset":
		path, k.inspect = "apps/v1/statefulsets", inspectStatefulSet
	case "custom":
		k.ready = cmp.Or(config.ReadyField, k.ready)
	default:
		return k, fmt.Errorf("the kind %q is unknown: choose cloudnativepg, tidbgroup, statefulset or custom", config.Kind)
	}
	parts := strings.Split(path, "/")
	if len(parts) != 3 {
		return k, fmt.Errorf("the resource is %q: write it as group/version/plural", path)
	}
	k.resource = schema.GroupVersionResource{Group: parts[0], Version: parts[1], Resource: parts[2]}
	return k, nil
}

// inspectCloudNativePG keeps enough standbys for synchronous commits. The operator's webhook
// checks that too, but does not see writes to the scale.
func inspectCloudNativePG(_ context.Context, _ target, v *view) error {
	const synchronous = "spec.postgresql.synchronous."
	external := 0
	for _, key := range []string{"standbyNamesPre", "standbyNamesPost"} {
		names, _, _ := unstructured.NestedStringSlice(v.object.Object, strings.Split(synchronous+key, ".")...)
		external += len(names)
	}
	v.status.Fewest = 1 + max(0, number(v.object, "spec.maxSyncReplicas"), number(v.object, synchronous+"number")-external)
	if phase := text(v.object, "status.phase"); strings.Contains(phase, "unrecoverable") || strings.HasPrefix(phase, "Unable") {
		v.status.Failure = strings.TrimSuffix(phase+": "+text(v.object, "status.phaseReason"), ": ")
	}
	return nil
}

// inspectStatefulSet keeps the pods up to the writer's, since the highest ordinal goes first whatever its role.
func inspectStatefulSet(ctx context.Context, t target, v *view) error {
	if t.WriterSelector == "" {
		return nil
	}
	pods, err := t.in(schema.GroupVersionResource{Version: "v1", Resource: "pods"}).List(ctx, metav1.ListOptions{LabelSelector: t.WriterSelector})
	if err != nil {
		return fmt.Errorf("look for the writer's pod: %w", err)
	}
	floor := 0
	for _, pod := range pods.Items {
		suffix, ours := strings.CutPrefix(pod.GetName(), t.Name+"-")
		if ordinal, err := strconv.Atoi(suffix); ours && err == nil {
			floor = max(floor, ordinal-number(v.object, "spec.ordinals.start")+1)
		}
	}
	// While no pod is marked, any might be the writer.
	v.status.Fewest = cmp.Or(floor, v.status.Requested)
	return nil
}

// number and text return the zero value for a field that is absent, as a count of 0 is.
func number(object *unstructured.Unstructured, path string) int {
	value, _, _ := unstructured.NestedInt64(object.Object, strings.Split(path, ".")...)
	return int(value)
}

func text(object *unstructured.Unstructured, path string) string {
	value, _, _ := unstructured.NestedString(object.Object, strings.Split(path, ".")...)
	return value
}
