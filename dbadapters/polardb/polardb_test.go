package polardb

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/internal/conformance"
)

func TestConformance(t *testing.T) {
	conformance.Run(t, func(t *testing.T) conformance.Provider {
		f := newPolarDB(t.Cleanup)
		return conformance.Provider{
			Open: f.open, Nodes: f.nodes, Settle: func() { f.settle(t) }, Inject: f.Inject,
			Promote: func() {
				f.locked(func() { f.cluster.Nodes[0].Role, f.cluster.Nodes[len(f.cluster.Nodes)-1].Role = "Reader", "Writer" })
			},
			AddForeign: func() { f.locked(func() { f.ordered = []string{"pi-foreign-new"} }) },
		}
	})
}

// The values are those of the worked example in Alibaba Cloud's "Request syntax and signature method V3". Nothing is sent.
func TestTheSignatureIsThatOfThePublishedExample(t *testing.T) {
	request := httptest.NewRequest(http.MethodPost, "/?ImageId=win2019_1809_x64_dtc_zh-cn_40G_alibase_20230811.vhd&RegionId=cn-shanghai", nil)
	request.Host = "ecs.cn-shanghai.aliyuncs.com"
	request.Header = http.Header{
		"X-Acs-Action": {"RunInstances"}, "X-Acs-Version": {"2014-05-26"}, "X-Acs-Date": {"2023-10-26T10:22:32Z"},
		"X-Acs-Signature-Nonce": {"3156853299f313e23d1673dc12e1703d"}, "Accept": {"application/json"},
		"X-Acs-Content-Sha256": {"e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"},
	}
	const want = "ACS3-HMAC-SHA256 Credential=YourAccessKeyId,SignedHeaders=host;x-acs-action;x-acs-content-sha256;x-acs-date;" +
		"x-acs-signature-nonce;x-acs-version,Signature=06563a9e1b43f5dfe96b81484da74bceab24a1d853912eee15083a6f0f3283c0"
	if got := authorization(request, "YourAccessKeyId", "YourAccessKeySecret"); got != want {
		t.Errorf("got %s", got)
	}
}

func TestWhatStandsInTheWayIsNamed(t *testing.T) {
	for part, c := range map[string]struct {
		change  func(*fakePolarDB)
		refusal bool
	}{
		"locked (LockByExpiration)":       {func(f *fakePolarDB) { f.cluster.Lock = "LockByExpiration" }, true},
		"pay-as-you-go":                   {func(f *fakePolarDB) { f.cluster.Payment = "Prepaid" }, true},
		"the cluster is ClassChanging":    {func(f *fakePolarDB) { f.cluster.State = "ClassChanging" }, true},
		"by at most 1":                    {func(f *fakePolarDB) { f.cluster.Engine = "PostgreSQL" }, true},
		"Forbidden.RAM: as told":          {func(f *fakePolarDB) { f.refusal = "Forbidden.RAM" }, true},
		"OperationDenied.OrderProcessing": {func(f *fakePolarDB) { f.refusal = "OperationDenied.OrderProcessing" }, false},
		"InvalidDBClusterId.NotFound":     {func(f *fakePolarDB) { f.config.Cluster = "pc-2" }, false},
		"SignatureDoesNotMatch":           {func(f *fakePolarDB) { f.config.AccessKeySecret = conformance.Fixed("wrong") }, false},
	} {
		f := newPolarDB(t.Cleanup)
		c.change(f)
		err := f.open().Scale(t.Context(), dbadapters.Request{Nodes: 3, Key: "k"})
		if _, refused := errors.AsType[*dbadapters.RefusedError](err); err == nil || !strings.Contains(err.Error(), part) || refused != c.refusal || len(f.nodes()) != 2 {
			t.Errorf("got %v (refused: %t) and %v, want %q", err, refused, f.nodes(), part)
		}
	}
}

func TestOnlyOrdinaryReadersCountAndAreReadByTheMinute(t *testing.T) {
	f := newPolarDB(t.Cleanup)
	f.cluster.Nodes = append(f.cluster.Nodes,
		node{ID: "pi-columnar", Role: "Reader", State: "Running", Columnar: "ON"}, node{ID: "pi-new", State: "Creating"}, node{ID: "pi-old", Role: "Reader", State: "Deleting"})
	if status, err := f.open().Status(t.Context()); err != nil || status != (dbadapters.Status{Requested: 2, Ready: 1, Draining: 1, Fewest: 2, Most: 14}) {
		t.Errorf("got %+v (%v)", status, err)
	}
	from := time.Date(2026, 3, 1, 9, 0, 30, 0, time.FixedZone("CST", 8*3600))
	samples, err := NewSource(f.config).Samples(t.Context(), from, from.Add(50*time.Hour))
	if err != nil || len(samples) != 50*60 {
		t.Fatalf("got %d samples (%v)", len(samples), err)
	}
	for i, s := range samples {
		if s.Node != "pi-foreign-r" || s.Value != 42.5 || s.Time.Sub(from) != time.Duration(i)*time.Minute+30*time.Second {
			t.Fatalf("sample %d is %+v", i, s)
		}
	}
}

func ExampleNewTarget() {
	// A loopback server stands for the API here, and memory for a database of records.
	var stop func()
	service := newPolarDB(func(f func()) { stop = f })
	defer stop()
	target := NewTarget(service.config, new(conformance.Records))
	err := target.Scale(context.Background(), dbadapters.Request{Nodes: 3, Key: "operation-1"})
	status, _ := target.Status(context.Background())
	fmt.Println(status.Requested, status.Ready, err)
	// Output: 3 1 <nil>
}
