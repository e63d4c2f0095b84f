package aurora

import (
	"cmp"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	"github.com/aws/aws-sdk-go-v2/credentials"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/internal/conformance"
)

func TestMain(m *testing.M) {
	os.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	os.Exit(m.Run())
}

// account reaches only a loopback server, with fixed keys, and retries as the SDK does but without waiting.
func account(endpoint string) aws.Config {
	return aws.Config{
		Region: "eu-west-1", BaseEndpoint: &endpoint, Credentials: credentials.NewStaticCredentialsProvider("AKIDTEST", "secret", ""),
		Retryer: func() aws.Retryer { return retry.AddWithMaxBackoffDelay(retry.NewStandard(), time.Millisecond) },
	}
}

type fakeInstance struct {
	name, state, tag string
	writer, foreign  bool
}

// fakeRDS speaks the Query protocol of RDS for the cluster "orders", two instances to a page, and
// the JSON of Application Auto Scaling. Like RDS, it deletes whatever it is asked to.
type fakeRDS struct {
	conformance.Wire
	url     string
	records conformance.Records

	mu             sync.Mutex
	instances      []fakeInstance
	state, engine  string
	scalableTarget string
	quota          int
	created        []url.Values
	// before, if set, sees each action first.
	before func(action string)
}

func newRDS(t *testing.T) *fakeRDS {
	f := &fakeRDS{state: "available", engine: "aurora-postgresql", quota: 40, instances: []fakeInstance{
		{name: "orders-1", state: "available", writer: true, foreign: true}, {name: "orders-2", state: "available", foreign: true},
	}}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		f.mu.Lock()
		defer f.mu.Unlock()
		action := r.PostFormValue("Action")
		switch {
		case !strings.HasPrefix(r.Header.Get("Authorization"), "AWS4-HMAC-SHA256 Credential=AKIDTEST/"):
			t.Errorf("%s is not signed", action)
		case r.Header.Get("X-Amz-Target") == "AnyScaleFrontendService.DescribeScalableTargets":
			w.Header().Set("Content-Type", "application/x-amz-json-1.1")
			fmt.Fprintf(w, `{"ScalableTargets": [%s]}`, f.scalableTarget)
		case f.Has(conformance.Throttled):
			fail(w, "Throttling")
		default:
			f.Answer(w, !strings.HasPrefix(action, "Describe"), func(w http.ResponseWriter) { f.serve(w, action, r.PostForm) })
		}
	}))
	t.Cleanup(server.Close)
	f.url = server.URL
	return f
}

func fail(w http.ResponseWriter, code string) {
	w.WriteHeader(http.StatusBadRequest)
	fmt.Fprintf(w, `<ErrorResponse><Error><Type>Sender</Type><Code>%s</Code><Message>as told</Message></Error><RequestId>1</RequestId></ErrorResponse>`, code)
}

var validName = regexp.MustCompile(`^[a-z](-?[a-z0-9])*$`)

func (f *fakeRDS) serve(w http.ResponseWriter, action string, form url.Values) {
	if f.before != nil {
		f.before(action)
	}
	name, result := form.Get("DBInstanceIdentifier"), ""
	i := slices.IndexFunc(f.instances, func(i fakeInstance) bool { return i.name == name })
	create, remove := action == "CreateDBInstance", action == "DeleteDBInstance"
	var code string
	switch {
	case cmp.Or(form.Get("DBClusterIdentifier"), "orders") != "orders":
		code = "DBClusterNotFoundFault"
	case create && (!validName.MatchString(name) || len(name) > 63), remove && form.Get("SkipFinalSnapshot") != "true":
		code = "InvalidParameterValue"
	case create && i >= 0:
		code = "DBInstanceAlreadyExists"
	case create && len(f.instances) >= f.quota:
		code = "InstanceQuotaExceeded"
	case create:
		f.created = append(f.created, form)
		f.instances = append(f.instances, fakeInstance{name: name, state: "creating", tag: form.Get("Tags.Tag.1.Key") + "=" + form.Get("Tags.Tag.1.Value")})
	case name != "" && i < 0:
		code = "DBInstanceNotFound"
	case remove && f.instances[i].state == "deleting":
		code = "InvalidDBInstanceState"
	case remove:
		f.instances[i].state = "deleting"
	case action == "DescribeDBClusters":
		for _, i := range f.instances {
			result += fmt.Sprintf("<DBClusterMember><DBInstanceIdentifier>%s</DBInstanceIdentifier><IsClusterWriter>%t</IsClusterWriter></DBClusterMember>", i.name, i.writer)
		}
		result = fmt.Sprintf("<DBClusters><DBCluster><Status>%s</Status><Engine>%s</Engine><DBClusterMembers>%s</DBClusterMembers></DBCluster></DBClusters>", f.state, f.engine, result)
	case name != "":
		result = listing(f.instances[i : i+1])
	case form.Get("Filters.Filter.1.Name") != "db-cluster-id":
		code = "InvalidParameterCombination"
	default:
		first, _ := strconv.Atoi(form.Get("Marker"))
		if result = listing(f.instances[first:min(first+2, len(f.instances))]); first+2 < len(f.instances) {
			result += fmt.Sprintf("<Marker>%d</Marker>", first+2)
		}
	}
	if code != "" {
		fail(w, code)
		return
	}
	fmt.Fprintf(w, `<%[1]sResponse xmlns="http://rds.amazonaws.com/doc/2014-10-31/"><%[1]sResult>%[2]s</%[1]sResult></%[1]sResponse>`, action, result)
}

func listing(instances []fakeInstance) (text string) {
	for _, i := range instances {
		key, value, _ := strings.Cut(i.tag, "=")
		class := map[bool]string{true: "db.r7g.4xlarge", false: "db.r7g.large"}[i.writer]
		text += fmt.Sprintf(`<DBInstance><DBInstanceIdentifier>%s</DBInstanceIdentifier><DBInstanceStatus>%s</DBInstanceStatus>
			<DBClusterIdentifier>orders</DBClusterIdentifier><Engine>aurora-postgresql</Engine><DBInstanceClass>%s</DBInstanceClass>
			<AvailabilityZone>eu-west-1a</AvailabilityZone><PubliclyAccessible>false</PubliclyAccessible>
			<DBParameterGroups><DBParameterGroup><DBParameterGroupName>tuned</DBParameterGroupName></DBParameterGroup></DBParameterGroups>
			<TagList><Tag><Key>%s</Key><Value>%s</Value></Tag></TagList></DBInstance>`, i.name, i.state, class, key, value)
	}
	return "<DBInstances>" + text + "</DBInstances>"
}

func (f *fakeRDS) locked(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
}

func (f *fakeRDS) open() dbadapters.Target {
	return NewTarget(account(f.url), Config{Cluster: "Orders", Records: &f.records})
}

func (f *fakeRDS) nodes() (nodes []conformance.Node) {
	f.locked(func() {
		for _, i := range f.instances {
			if i.state != "deleting" {
				nodes = append(nodes, conformance.Node{Name: i.name, Writer: i.writer, Foreign: i.foreign})
			}
		}
	})
	return nodes
}

func (f *fakeRDS) settle() {
	f.locked(func() {
		f.instances = slices.DeleteFunc(f.instances, func(i fakeInstance) bool { return i.state == "deleting" })
		for k, i := range f.instances {
			if i.state == "creating" {
				f.instances[k].state = map[bool]string{true: "insufficient-capacity", false: "available"}[f.Has(conformance.FailStarts)]
			}
		}
	})
}

func (f *fakeRDS) promoteNewest() {
	for k := range f.instances {
		f.instances[k].writer = k == len(f.instances)-1
	}
}
