package polardb

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/internal/conformance"
)

// fakePolarDB serves the cluster "pc-1". As the real one may, it shows nothing of an order until it is settled.
type fakePolarDB struct {
	conformance.Wire
	config  Config
	records conformance.Records

	mu                sync.Mutex
	cluster           cluster
	ordered, deleting []string
	// replies holds the answer to each ClientToken.
	replies map[string]string
	serial  int
	// refusal, if set, is the code of the answer to each change.
	refusal string
}

func newPolarDB(cleanup func(func())) *fakePolarDB {
	f := &fakePolarDB{replies: map[string]string{}, cluster: cluster{State: "Running", Lock: "Unlock", Payment: "Postpaid", Engine: "MySQL", Nodes: []node{
		{ID: "pi-foreign-w", Role: "Writer", State: "Running", Class: "polar.mysql.x8.xlarge"},
		{ID: "pi-foreign-r", Role: "Reader", State: "Running", Class: "polar.mysql.x4.large"},
	}}}
	server := httptest.NewServer(f)
	cleanup(server.Close)
	f.config = Config{Endpoint: server.URL, Cluster: "pc-1", AccessKeyID: conformance.Fixed("id"), AccessKeySecret: conformance.Fixed("secret")}
	return f
}

func (f *fakePolarDB) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	f.mu.Lock()
	defer f.mu.Unlock()
	action, query := r.Header.Get("X-Acs-Action"), r.URL.Query()
	change := !strings.HasPrefix(action, "Describe")
	f.Answer(w, change, func(w http.ResponseWriter) {
		var answer, code string
		switch {
		case r.Header.Get("Authorization") != authorization(r, "id", "secret") || r.Header.Get("X-Acs-Version") != "2017-08-01":
			code = "SignatureDoesNotMatch"
		case f.Has(conformance.Throttled):
			code = "Throttling.User"
		case query.Get("DBClusterId") != "pc-1":
			code = "InvalidDBClusterId.NotFound"
		case change:
			answer, code = f.change(action, query)
		case action == "DescribeDBNodePerformance":
			answer, code = chart(query)
		default:
			answer = f.attributes()
		}
		if code != "" {
			w.WriteHeader(http.StatusBadRequest)
			answer = fmt.Sprintf(`{"RequestId": "1", "Code": %q, "Message": "as told"}`, code)
		}
		fmt.Fprint(w, answer)
	})
}

func (f *fakePolarDB) attributes() string {
	var nodes []string
	for _, n := range f.cluster.Nodes {
		nodes = append(nodes, fmt.Sprintf(`{"DBNodeId": %q, "DBNodeRole": %q, "DBNodeStatus": %q, "DBNodeClass": %q, "ImciSwitch": %q, "CpuCores": "4"}`,
			n.ID, n.Role, n.State, n.Class, n.Columnar))
	}
	c := f.cluster
	return fmt.Sprintf(`{"DBClusterStatus": %q, "LockMode": %q, "PayType": %q, "DBType": %q, "DBNodes": [%s]}`, c.State, c.Lock, c.Payment, c.Engine, strings.Join(nodes, ","))
}

func (f *fakePolarDB) change(action string, query url.Values) (answer, code string) {
	token := query.Get("ClientToken")
	switch {
	case token == "" || len(token) > 64:
		return "", "InvalidClientToken"
	case f.replies[token] != "":
		return f.replies[token], ""
	case f.refusal != "":
		return "", f.refusal
	case len(f.ordered)+len(f.deleting) > 0:
		return "", "OperationDenied.DBClusterStatus"
	}
	for n := 1; action == "DeleteDBNodes" && query.Has(fmt.Sprint("DBNodeId.", n)); n++ {
		f.deleting = append(f.deleting, query.Get(fmt.Sprint("DBNodeId.", n)))
	}
	for n := 1; query.Get("DBNodeType") == "RO" && query.Get(fmt.Sprintf("DBNode.%d.TargetClass", n)) == "polar.mysql.x4.large"; n++ {
		f.serial++
		f.ordered = append(f.ordered, fmt.Sprint("pi-", f.serial))
	}
	ids, _ := json.Marshal(f.ordered)
	f.replies[token] = fmt.Sprintf(`{"OrderId": "2", "DBNodeIds": {"DBNodeId": %s}}`, ids)
	return f.replies[token], ""
}

// chart includes both ends, and is by the minute only for a day at most.
func chart(query url.Values) (answer, code string) {
	from, fromErr := time.Parse("2006-01-02T15:04Z", query.Get("StartTime"))
	to, toErr := time.Parse("2006-01-02T15:04Z", query.Get("EndTime"))
	if fromErr != nil || toErr != nil || !to.After(from) || !strings.Contains(query.Get("Key"), "PolarDBCPU") {
		return "", "InvalidStartTime.Malformed"
	}
	step := map[bool]time.Duration{true: time.Minute, false: 10 * time.Minute}[to.Sub(from) <= 24*time.Hour]
	item := func(metric, value string) string {
		var points []string
		for t := from; !t.After(to); t = t.Add(step) {
			points = append(points, fmt.Sprintf(`{"Value": %q, "Timestamp": %d}`, value, t.UnixMilli()))
		}
		return fmt.Sprintf(`{"MetricName": %q, "Points": {"PerformanceItemValue": [%s]}}`, metric, strings.Join(points, ","))
	}
	return fmt.Sprintf(`{"PerformanceKeys": {"PerformanceItem": [%s, %s]}}`, item("mem_ratio", "80.00"), item("cpu_ratio", "42.50")), ""
}

func (f *fakePolarDB) locked(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
}

func (f *fakePolarDB) open() dbadapters.Target { return NewTarget(f.config, &f.records) }

func (f *fakePolarDB) nodes() (nodes []conformance.Node) {
	f.locked(func() {
		for _, n := range f.cluster.Nodes {
			if !slices.Contains(f.deleting, n.ID) {
				nodes = append(nodes, conformance.Node{Name: n.ID, Writer: n.writer(), Foreign: strings.Contains(n.ID, "foreign")})
			}
		}
		for _, id := range f.ordered {
			nodes = append(nodes, conformance.Node{Name: id})
		}
	})
	return nodes
}

// settle also ages Headroom's records, as if the order had taken its time.
func (f *fakePolarDB) settle(t *testing.T) {
	f.locked(func() {
		f.cluster.Nodes = slices.DeleteFunc(f.cluster.Nodes, func(n node) bool { return slices.Contains(f.deleting, n.ID) })
		for _, id := range f.ordered {
			if !f.Has(conformance.FailStarts) {
				f.cluster.Nodes = append(f.cluster.Nodes, node{ID: id, Role: "Reader", State: "Running", Class: "polar.mysql.x4.large"})
			}
		}
		f.ordered, f.deleting = nil, nil
	})
	opened := f.open().(target)
	v, err := opened.look(t.Context())
	for i := range v.orders {
		v.orders[i].Created = v.orders[i].Created.Add(-patience)
	}
	if err != nil || opened.save(t.Context(), v.orders) != nil {
		t.Fatal(err)
	}
}
