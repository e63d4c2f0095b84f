// Package kubernetes changes the replicas of an object through its scale subresource. The count
// is the object's own, so it includes a primary. Which pod leaves is up to the object's controller.
//
// It imports dbadapters, and of client-go only the dynamic client.
package kubernetes

import (
	"context"
	"fmt"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/client-go/dynamic"
	"k8s.io/client-go/rest"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/internal/limits"
)

// Config names an object.
type Config struct {
	// Kind is "cloudnativepg", "tidbgroup", "statefulset" or "custom".
	Kind, Namespace, Name string
	// WriterSelector finds the writer among a StatefulSet's pods. Without it, that is the first pod.
	WriterSelector string
	// Resource is a custom kind's "group/version/plural", and ReadyField the dotted path of its
	// ready count, by default "status.readyReplicas".
	Resource, ReadyField string
}

type target struct {
	Config
	kind   kind
	client dynamic.Interface
}

// NewTarget returns a target that is also a dbadapters.Checker. It does not call the server yet.
func NewTarget(server *rest.Config, config Config) (dbadapters.Target, error) {
	k, err := kindOf(config)
	if err != nil {
		return nil, err
	}
	server = rest.CopyConfig(server)
	server.UserAgent, server.WarningHandler = "headroom", rest.NoWarnings{}
	if server.QPS == 0 {
		server.QPS, server.Burst = 20, 40
	}
	client, err := dynamic.NewForConfig(server)
	if err != nil {
		return nil, err
	}
	return target{Config: config, kind: k, client: client}, nil
}

func (t target) in(resource schema.GroupVersionResource) dynamic.ResourceInterface {
	return t.client.Resource(resource).Namespace(t.Namespace)
}

// view is an object and its scale, of one version.
type view struct {
	object, scale *unstructured.Unstructured
	status        dbadapters.Status
}

func (t target) look(ctx context.Context) (v view, err error) {
	if v.object, err = t.in(t.kind.resource).Get(ctx, t.Name, metav1.GetOptions{}); err == nil {
		v.scale, err = t.in(t.kind.resource).Get(ctx, t.Name, metav1.GetOptions{}, "scale")
	}
	if err != nil {
		return view{}, fmt.Errorf("read %s %s/%s and its scale: %w", t.kind.resource.Resource, t.Namespace, t.Name, err)
	}
	// A write then conflicts with any change since the floor was read.
	v.scale.SetResourceVersion(v.object.GetResourceVersion())
	requested := number(v.scale, "spec.replicas")
	v.status = dbadapters.Status{
		Requested: requested, Ready: min(requested, number(v.object, t.kind.ready)),
		Draining: max(0, number(v.scale, "status.replicas")-requested), Fewest: 1, Amendable: true,
	}
	if t.kind.inspect != nil {
		err = t.kind.inspect(ctx, t, &v)
	}
	return v, err
}

func (t target) Status(ctx context.Context) (dbadapters.Status, error) {
	v, err := t.look(ctx)
	return v.status, err
}

// Check looks for another autoscaler, and has the server try a write without making it.
func (t target) Check(ctx context.Context) error {
	return t.write(ctx, metav1.UpdateOptions{DryRun: []string{metav1.DryRunAll}}, func(v view) (bool, error) {
		return true, t.alone(ctx, v.object)
	})
}

func (t target) Scale(ctx context.Context, request dbadapters.Request) error {
	return t.write(ctx, metav1.UpdateOptions{FieldManager: "headroom"}, func(v view) (bool, error) {
		if request.Nodes == v.status.Requested {
			return false, nil
		}
		if err := limits.Check(v.status, request.Nodes); err != nil {
			return false, err
		}
		if next := text(v.object, "status.targetPrimary"); request.Nodes < v.status.Requested && next != text(v.object, "status.currentPrimary") {
			return false, limits.Refuse("the primary is moving to %s", next)
		}
		if err := t.alone(ctx, v.object); err != nil {
			return false, err
		}
		return true, unstructured.SetNestedField(v.scale.Object, int64(request.Nodes), "spec", "replicas")
	})
}

// write updates the scale as edit leaves it, if edit says so. After a conflict it starts again.
func (t target) write(ctx context.Context, options metav1.UpdateOptions, edit func(view) (bool, error)) error {
	const attempts = 5
	for attempt := 1; ; attempt++ {
		v, err := t.look(ctx)
		if err != nil {
			return err
		}
		if needed, err := edit(v); !needed || err != nil {
			return err
		}
		_, err = t.in(t.kind.resource).Update(ctx, v.scale, options, "scale")
		if !apierrors.IsConflict(err) || attempt == attempts {
			return classify(err)
		}
	}
}

func classify(err error) error {
	if apierrors.IsForbidden(err) || apierrors.IsNotFound(err) || apierrors.IsInvalid(err) || apierrors.IsBadRequest(err) {
		return limits.Refuse("%v", err)
	}
	return err
}

var autoscalers = []schema.GroupVersionResource{
	{Group: "autoscaling", Version: "v2", Resource: "horizontalpodautoscalers"},
	{Group: "keda.sh", Version: "v1alpha1", Resource: "scaledobjects"},
}

// alone refuses if an HPA or a KEDA ScaledObject has the same object, since it would undo each change.
func (t target) alone(ctx context.Context, object *unstructured.Unstructured) error {
	for _, resource := range autoscalers {
		list, err := t.in(resource).List(ctx, metav1.ListOptions{})
		if apierrors.IsNotFound(err) {
			continue
		}
		if err != nil {
			return fmt.Errorf("look for another autoscaler: %w", classify(err))
		}
		for _, rival := range list.Items {
			kind := text(&rival, "spec.scaleTargetRef.kind")
			if kind == "" {
				kind = "Deployment"
			}
			if kind == object.GetKind() && text(&rival, "spec.scaleTargetRef.name") == t.Name {
				return limits.Refuse("the %s %s also scales %s: delete it, or keep Headroom in observe mode and let KEDA pull its count", rival.GetKind(), rival.GetName(), t.Name)
			}
		}
	}
	return nil
}
