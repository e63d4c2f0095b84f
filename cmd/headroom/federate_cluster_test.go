package main

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/federated/timegan"
	"github.com/headroomdb/headroom/internal/nn"
	"github.com/headroomdb/headroom/internal/store"
)

func TestAClusterOptsInToAGeneratorButNotThroughTheAPI(t *testing.T) {
	in, dir, shape := newInstallation(t), t.TempDir(), timegan.Shape{Features: 1, Layers: 1, Size: 4}
	generator, file := filepath.Join(dir, "generator.bin"), filepath.Join(dir, "headroom.yaml")
	sure(os.WriteFile(file, []byte("clusters: [{name: declared, generator: generator.bin}]"), 0o600))
	importing := "import - --cluster new --model mlp --param steps=50 --horizon 6 --generator " + generator
	in.want(importing, siteHistory(1, 2, false), 1, "does not exist")
	in.want("serve --listen 127.0.0.1:0 --config "+file, "", 1, "does not exist")

	sure(os.WriteFile(generator, must(timegan.Encode(shape, must(timegan.New(nn.OnCPU, shape, 1).Weights()))), 0o600))
	in.want(importing, siteHistory(1, 2, false), 0, "Created")
	in.serve("--config", file)
	await(in, "/api/v1/clusters/new/plan", func(p store.Plan) bool { return p.Model == "mlp" })
	await(in, "/api/v1/clusters/declared/settings", func(c config.Cluster) bool { return c.Generator == generator })
	in.want("audit new", "", 0, "federated generator")

	settings := func(path string) string { return `{"name": "new", "model": "gru", "generator": "` + path + `"}` }
	for _, c := range []struct {
		method, path, body string
		want               int
	}{
		{http.MethodPost, "", strings.Replace(settings(generator), "new", "other", 1), http.StatusUnprocessableEntity},
		{http.MethodPut, "/new/settings", settings(file), http.StatusUnprocessableEntity},
		{http.MethodPut, "/new/settings", settings(generator), http.StatusOK},
		{http.MethodPut, "/new/settings", settings(""), http.StatusOK},
		{http.MethodPut, "/new/settings", settings(generator), http.StatusUnprocessableEntity},
	} {
		request := must(http.NewRequestWithContext(t.Context(), c.method, in.url+"/api/v1/clusters"+c.path, strings.NewReader(c.body)))
		request.Header.Set("Content-Type", "application/json")
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		if body := string(must(io.ReadAll(response.Body))); response.StatusCode != c.want || c.want != http.StatusOK && !strings.Contains(body, "path on the server") {
			t.Errorf("%v: got %d and %s", c, response.StatusCode, body)
		}
		response.Body.Close()
	}
}
