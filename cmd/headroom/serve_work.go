package main

import (
	"fmt"
	"io"
	"log/slog"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/internal/loop"
	"github.com/headroomdb/headroom/internal/store"
)

// workFlags say what part a server takes in the work, and how it logs.
type workFlags struct {
	work                []string
	trainers            int
	grace               time.Duration
	logFormat, logLevel string
}

func (f *workFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringSliceVar(&f.work, "work", []string{"control", "collection", "training"}, "the jobs that this server takes, or none")
	flags.IntVar(&f.trainers, "trainers", 1, "models to train at once, each on one core")
	flags.DurationVar(&f.grace, "shutdown-grace", 25*time.Second, "how long requests and passes under way may take after SIGTERM")
	flags.StringVar(&f.logFormat, "log-format", "text", "text or json")
	flags.StringVar(&f.logLevel, "log-level", "info", "debug, info, warn or error")
}

func (f *workFlags) duty() (loop.Duty, error) {
	duty := loop.Duty{Trainers: f.trainers, Grace: f.grace, Version: version()}
	switch {
	case f.trainers < 1 || f.trainers > 1000:
		return duty, fmt.Errorf("--trainers is %d: it must be from 1 to 1000; to train nothing here, leave training out of --work", f.trainers)
	case f.grace < 0:
		return duty, fmt.Errorf("--shutdown-grace is %s: it must not be negative", f.grace)
	case slices.Equal(f.work, []string{"none"}):
		return duty, nil
	}
	for _, work := range store.Works() {
		if slices.Contains(f.work, string(work)) {
			duty.Work = append(duty.Work, work)
		}
	}
	if len(f.work) == 0 || slices.ContainsFunc(f.work, func(name string) bool { return !slices.Contains(duty.Work, store.Work(name)) }) {
		return duty, fmt.Errorf("--work is %q: list any of control, collection and training, with commas, or give none alone", f.work)
	}
	return duty, nil
}

func (f *workFlags) log(out io.Writer) (*slog.Logger, error) {
	var level slog.Level
	if err := level.UnmarshalText([]byte(f.logLevel)); err != nil {
		return nil, fmt.Errorf("--log-level is %q: choose debug, info, warn or error", f.logLevel)
	}
	switch options := (&slog.HandlerOptions{Level: level}); f.logFormat {
	case "text":
		return slog.New(slog.NewTextHandler(out, options)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(out, options)), nil
	}
	return nil, fmt.Errorf("--log-format is %q: choose text or json", f.logFormat)
}
