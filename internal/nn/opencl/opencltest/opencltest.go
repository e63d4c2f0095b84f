// Package opencltest gives tests an OpenCL device. It imports only package opencl.
package opencltest

import (
	"cmp"
	"os"
	"testing"

	"github.com/headroomdb/headroom/internal/nn/opencl"
)

// Hardware returns the best OpenCL device. Without one, or without CLBlast, it skips the test, or
// fails it if CI is "true".
func Hardware(t testing.TB) *opencl.Hardware {
	t.Helper()
	all, err := opencl.List()
	if err = cmp.Or(err, opencl.CLBlast()); err != nil {
		if os.Getenv("CI") == "true" {
			t.Fatalf("CI must run the OpenCL tests: %v", err)
		}
		t.Skipf("no OpenCL with CLBlast ('make test' installs them): %v", err)
	}
	return all[0]
}

// Device returns a new device on Hardware.
func Device(t testing.TB) *opencl.Device {
	t.Helper()
	d, err := Hardware(t).NewDevice()
	if err != nil {
		t.Fatal(err)
	}
	return d
}
