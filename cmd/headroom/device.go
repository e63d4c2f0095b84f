package main

import (
	"cmp"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/internal/nn"
)

const deviceVariable = "HEADROOM_DEVICE"

var placements = map[string]nn.Placement{"auto": nn.OnBest, "cpu": nn.OnCPU, "opencl": nn.OnOpenCL}

// registerDevice gives root and all its commands the flag that says where networks run.
func registerDevice(root *cobra.Command) {
	root.PersistentFlags().String("device", "", "where neural models run: auto (a GPU if there is one), cpu or opencl (default $"+deviceVariable+", or auto)")
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		// A bad setting must not stand in the way of a pause, nor of doctor's report on it.
		name := cmd.Name()
		if name != "doctor" && (name == "serve" || cmd.Flag("model") != nil || cmd.Flag("device").Changed) {
			if err := checkDevice(cmd); err != nil {
				return err
			}
		}
		useDevice(cmd, func(err error) { fmt.Fprintln(cmd.ErrOrStderr(), "warning:", err) })
		return nil
	}
}

// deviceSetting returns the choice of device, and the way in which it was given.
func deviceSetting(cmd *cobra.Command) (name, given string) {
	if name := cmd.Flag("device").Value.String(); name != "" {
		return name, "--device " + name
	}
	name = cmp.Or(os.Getenv(deviceVariable), "auto")
	return name, deviceVariable + "=" + name
}

// checkDevice opens an OpenCL device if one is demanded, and otherwise loads nothing.
func checkDevice(cmd *cobra.Command) error {
	name, given := deviceSetting(cmd)
	if placements[name] == nil {
		return fmt.Errorf("%s: choose auto, cpu or opencl", given)
	}
	if name == "opencl" {
		if _, err := placements[name](); err != nil {
			return fmt.Errorf("%s: %w; or use --device cpu", given, err)
		}
	}
	return nil
}

// useDevice puts the choice in force, with a function that hears of a device's failures.
func useDevice(cmd *cobra.Command, warn func(error)) {
	if device, _ := deviceSetting(cmd); placements[device] != nil {
		nn.Use(placements[device], warn)
	}
}

// examineDevices returns doctor's row for each device.
func examineDevices() [][]string {
	var rows [][]string
	candidates, missing := nn.Candidates()
	for i, candidate := range candidates {
		topic := "opencl"
		if i == 0 {
			topic = "cpu"
		}
		took, err := candidate.Placement.TimeStep()
		finding := fmt.Sprintf("%.1f ms for a training step", 1000*took.Seconds())
		if err != nil {
			finding = "DOES NOT WORK: " + err.Error()
		}
		if candidate.Best {
			finding += "; auto takes this device"
		}
		rows = append(rows, []string{topic, candidate.Description}, []string{"", finding})
	}
	if missing != nil {
		rows = append(rows, []string{"opencl", "none, which matters only for a GPU: " + missing.Error()})
	}
	return rows
}
