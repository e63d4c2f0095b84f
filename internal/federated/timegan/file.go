package timegan

import (
	"errors"
	"fmt"
	"math"
	"os"
	"slices"

	"github.com/headroomdb/headroom/internal/modelfile"
	"github.com/headroomdb/headroom/internal/nn"
)

const (
	fileKind = "generator"
	// largestFile holds the weights of the largest valid shape.
	largestFile = 1 << 28
)

type saved struct {
	Shape   Shape
	Weights []float32
}

// Finite reports whether all weights are numbers.
func Finite(weights []float32) bool {
	return !slices.ContainsFunc(weights, func(w float32) bool { return !(math.Abs(float64(w)) <= math.MaxFloat32) })
}

// Encode returns the generator file of a model with the given weights.
func Encode(shape Shape, weights []float32) ([]byte, error) {
	return modelfile.Encode(fileKind, saved{shape, weights})
}

// Open reads a generator file. The model is on the CPU, so it outlasts a device that fails.
func Open(path string) (*Model, error) {
	m, err := open(path)
	if err != nil {
		return nil, fmt.Errorf("generator %s: %w: give a file that 'headroom federate join' wrote", path, err)
	}
	return m, nil
}

func open(path string) (*Model, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, os.ErrNotExist):
		return nil, errors.New("it does not exist")
	case err == nil && (!info.Mode().IsRegular() || info.Size() > largestFile):
		return nil, errors.New("it is not a generator file")
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var file saved
	if err := modelfile.Decode(data, fileKind, &file); err != nil {
		return nil, err
	}
	if err := file.Shape.Validate(); err != nil {
		return nil, err
	}
	if !Finite(file.Weights) {
		return nil, errors.New("a weight is not a finite number")
	}
	m := New(nn.OnCPU, file.Shape, 0)
	return m, m.SetWeights(file.Weights)
}
