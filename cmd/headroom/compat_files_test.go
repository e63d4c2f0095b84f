package main

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/compat"
	"github.com/headroomdb/headroom/internal/federated/timegan"
	"github.com/headroomdb/headroom/internal/tune"
)

// Users keep what forecast, recommend and tune print, to give it to a later command.
func TestCompatibleResults(t *testing.T) {
	t.Parallel()
	output := func(t *testing.T, line string) []byte {
		text, _ := planningRun(t, waveHistory(8), line, "")
		return []byte(text)
	}
	// understood is what the files decide of a plan. How the plan meets that may improve.
	understood := func(t *testing.T, r compat.Folder) []byte {
		plan := decoded[controller.Plan](t, string(output(t, "plan --format json --forecast "+r.Path("results/forecast.csv")+" --policy "+r.Path("results/policy.yaml"))))
		var steps []string
		for _, step := range plan.Steps {
			steps = append(steps, fmt.Sprintf("%s: %.4g at %g needs %d", step.Time.Format(time.RFC3339), step.Demand, step.Quantile, step.Required))
		}
		return compat.JSON(t, struct {
			Policy controller.Policy
			Steps  []string
		}{must(readPolicy(r.Path("results/policy.yaml"), controller.DefaultPolicy())), steps})
	}
	compat.Each(t, func(t *testing.T, r compat.Folder) {
		r.Write(t, "results/forecast.csv", output(t, "forecast - --model seasonal --step 1h --horizon 12 --format csv"))
		r.Write(t, "results/policy.yaml", output(t, "recommend - --model seasonal --step 1h --horizon 6 --min 2 --max-in 2"))
		r.Write(t, "results/tuning.json", output(t, "tune - --model linear --step 1h --horizon 6 --trials 6 --format json"))
		r.Write(t, "results/understood.json", understood(t, r))
	}, func(t *testing.T, r compat.Folder) {
		r.Compare(t, "results/understood.json", understood(t, r), 0)
		for _, trial := range decoded[tune.Result](t, string(r.Read(t, "results/tuning.json"))).Trials[1:] {
			output(t, "forecast - --model linear --step 1h --horizon 6 "+paramFlag(trial))
		}
	})
}

// federationFiles are those of a coordinator and of its site prague. The certificate is left out, since it expires.
var federationFiles = []string{"checkpoint", "oslo.token", "prague.token", "prague.bin", "prague.bin.privacy"}

func TestCompatibleFederation(t *testing.T) {
	t.Parallel()
	samples := func(t *testing.T, path string) []byte {
		generator, err := timegan.Open(path)
		if err != nil {
			t.Fatal(err)
		}
		return compat.JSON(t, must(generator.Sample(t.Context(), 2, 65, rand.New(rand.NewPCG(1, 0)))))
	}
	compat.Each(t, func(t *testing.T, r compat.Folder) {
		dir := compat.Folder(t.TempDir())
		for _, site := range []string{"oslo", "prague"} {
			dir.Write(t, site+".token", []byte("generated-token-of-"+site+"\n"))
		}
		federate(t, dir)
		for _, name := range federationFiles {
			r.Write(t, "federation/"+name+".gz", dir.Read(t, name))
		}
		r.Write(t, "federation/samples.json.gz", samples(t, dir.Path("prague.bin")))
	}, func(t *testing.T, r compat.Folder) {
		dir := compat.Folder(t.TempDir())
		for _, name := range federationFiles {
			dir.Write(t, name, r.Read(t, "federation/"+name+".gz"))
		}
		const tolerance = 0.001
		r.Compare(t, "federation/samples.json.gz", samples(t, dir.Path("prague.bin")), tolerance)
		// The same command resumes from the checkpoint, and hands the same generator to the holders of the old tokens.
		federate(t, dir)
		r.Compare(t, "federation/samples.json.gz", samples(t, dir.Path("oslo.bin")), tolerance)
		sure(os.Remove(dir.Path("checkpoint")))
		if log := federate(t, dir); strings.Count(log, "the privacy budget is spent") != 2 {
			t.Errorf("the privacy ledger did not hold in the next federation:\n%s", log)
		}
	})
}

// federate runs a coordinator and two sites in one folder, and returns the log of prague, which has a privacy budget.
func federate(t *testing.T, dir compat.Folder) string {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	var running sync.WaitGroup
	defer running.Wait()
	command := func(line string, log io.Writer) {
		if run(ctx, strings.Fields(line), strings.NewReader(waveHistory(2)), io.Discard, io.MultiWriter(log, t.Output())) != 0 {
			t.Errorf("%s failed", line)
			cancel()
		}
	}
	said, log := io.Pipe()
	running.Go(func() {
		defer log.Close()
		command("federate coordinator --site oslo,prague --rounds 2 --local-steps 3 --listen 127.0.0.1:0 --dir "+string(dir), log)
	})
	var port []string
	for lines := bufio.NewScanner(said); port == nil && lines.Scan(); {
		port = regexp.MustCompile(`https://HOST:(\d+)`).FindStringSubmatch(lines.Text())
	}
	running.Go(func() { _, _ = io.Copy(io.Discard, said) })
	if port == nil {
		t.FailNow()
	}
	join := func(site string) string {
		return fmt.Sprintf("federate join https://127.0.0.1:%s - --token-file %s --ca %s --out %s", port[1], dir.Path(site+".token"), dir.Path("certificate.pem"), dir.Path(site+".bin"))
	}
	var prague bytes.Buffer
	running.Go(func() { command(join("oslo"), io.Discard) })
	command(join("prague")+" --epsilon 8", &prague)
	return prague.String()
}

// Every kind of file has the same frame, whose two bytes after "HEADROOM" are the format's version.
func TestCompatibleRefusalOfANewerFile(t *testing.T) {
	t.Parallel()
	newer := []byte("HEADROOM\xff\xff and whatever that release writes")
	dir := t.TempDir()
	path := filepath.Join(dir, "checkpoint")
	sure(os.WriteFile(path, newer, 0o600))
	planningRun(t, waveHistory(2), "forecast - --generator "+path, "upgrade Headroom")
	planningRun(t, "", "federate coordinator --site oslo,prague --listen 127.0.0.1:0 --dir "+dir, "upgrade Headroom")
	if !bytes.Equal(must(os.ReadFile(path)), newer) {
		t.Error("the file was changed")
	}
}
