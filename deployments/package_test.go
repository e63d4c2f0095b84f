//go:build deployments

package deployments_test

import (
	"debug/buildinfo"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/internal/synth"
	"github.com/headroomdb/headroom/internal/testbed"
)

func only(t *testing.T, pattern string) string {
	t.Helper()
	paths, err := filepath.Glob(pattern)
	if err != nil || len(paths) != 1 {
		t.Fatalf("%s matches %q, want one file: run make test-package", pattern, paths)
	}
	return paths[0]
}

func in(dir string, cmd *exec.Cmd) *exec.Cmd {
	cmd.Dir = dir
	return cmd
}

func TestPackageForDebian(t *testing.T) {
	t.Parallel()
	deb, root, unpacked := only(t, "../dist/*.deb"), t.TempDir(), t.TempDir()
	output(t, in("../dist", exec.Command("sha256sum", "--check", "--strict", "SHA256SUMS")))
	output(t, exec.Command("dpkg-deb", "--raw-extract", deb, root))
	output(t, exec.Command("tar", "-xzf", only(t, "../dist/*.tar.gz"), "--strip-components=1", "-C", unpacked))
	program := filepath.Join(root, "usr/bin/headroom")
	if read(t, program) != read(t, filepath.Join(unpacked, "headroom")) {
		t.Error("the tarball holds another program than the .deb")
	}

	depends := strings.FieldsFunc(output(t, exec.Command("dpkg-deb", "--field", deb, "Depends")), func(r rune) bool { return r == ' ' || r == ',' })
	for _, name := range []string{"libc6", "ca-certificates", "coinor-libclp1", "libopenblas0-pthread", "postgresql"} {
		if !slices.Contains(depends, name) {
			t.Errorf("the dependencies %q lack %s", depends, name)
		}
	}
	unit, conffiles := read(t, filepath.Join(root, "usr/lib/systemd/system/headroom.service")), read(t, filepath.Join(root, "DEBIAN/conffiles"))
	for _, path := range regexp.MustCompile(`/(etc|usr)/\S+`).FindAllString(unit, -1) {
		if _, err := os.Stat(root + path); err != nil || strings.HasPrefix(path, "/etc") != strings.Contains(conffiles, path) {
			t.Errorf("the unit needs %s: got %v, and the conffiles %q", path, err, conffiles)
		}
	}

	build, err := buildinfo.ReadFile(program)
	testbed.Must(t, err)
	notices := output(t, exec.Command("zcat", filepath.Join(root, "usr/share/doc/headroom/NOTICES.gz")))
	for _, module := range build.Deps {
		if !strings.Contains(notices, " "+module.Path+" "+module.Version+"\n") {
			t.Errorf("the notices lack %s", module.Path)
		}
	}
	wantPlanAndDemo(t, program)
}

func TestPackageFromGoInstall(t *testing.T) {
	t.Parallel()
	clone, bin := t.TempDir(), t.TempDir()
	output(t, exec.Command("git", "clone", "--quiet", "--no-tags", "..", clone))
	install := in(clone, exec.Command("go", "install", "./cmd/headroom"))
	install.Env = append(os.Environ(), "GOBIN="+bin)
	output(t, install)
	testbed.Must(t, os.RemoveAll(clone))
	wantPlanAndDemo(t, filepath.Join(bin, "headroom"))
}

func wantPlanAndDemo(t *testing.T, program string) {
	t.Helper()
	dir, history := t.TempDir(), "timestamp,value\n"
	for at := synth.Monday(); at.Before(synth.Monday().Add(72 * time.Hour)); at = at.Add(synth.Step) {
		history += fmt.Sprintf("%s,%.3f\n", at.Format(time.RFC3339), synth.Wave(at))
	}
	testbed.File(t, dir, "cpu.csv", history)
	wantPlan(t, output(t, in(dir, exec.Command(program, "plan", "cpu.csv", "--capacity=2", "--format=json"))))

	s := launch{args: []string{"serve", "--demo"}}.start(t, program)
	s.await("/api/v1/clusters/shop/plan")
	wantPlan(t, s.want("/api/v1/clusters/shop/plan", "", http.StatusOK, ""))
	s.want("/clusters/shop", "", http.StatusOK, "<svg")
	assets := regexp.MustCompile(`"(/static/[^"]+)"`).FindAllStringSubmatch(s.want("/", "", http.StatusOK, "shop"), -1)
	if len(assets) < 3 {
		t.Errorf("the console links %q, want its styles, scripts and icon", assets)
	}
	for _, asset := range assets {
		if s.want(asset[1], "", http.StatusOK, "") == "" {
			t.Errorf("%s is empty", asset[1])
		}
	}
	s.stop()
}

// wantPlan checks for 12 hours of steps whose count follows a daily wave.
func wantPlan(t *testing.T, text string) {
	t.Helper()
	type step struct{ Nodes int }
	var plan struct{ Steps []step }
	testbed.Must(t, json.Unmarshal([]byte(text), &plan))
	if len(plan.Steps) != 72 || slices.Contains(plan.Steps, step{}) || len(slices.Compact(slices.Clone(plan.Steps))) < 2 {
		t.Errorf("got the plan %v", plan.Steps)
	}
}
