//go:build !cgo || !unix

package lp

import "errors"

var errNoClp = errors.New("this build cannot load Clp: build on Linux or macOS with CGO_ENABLED=1")

func loadClp() (version string, err error) { return "", errNoClp }

func (corridor) solveClp() ([]int, error) { return nil, errNoClp }
