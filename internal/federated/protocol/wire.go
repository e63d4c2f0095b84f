// Package protocol runs a federation between processes, over HTTPS with a token for each site:
//
//	GET /v1/terms       the Terms, as JSON
//	GET /v1/work        waits for a round that the site has not delivered, and returns its number
//	                    and the shared weights; after the last round, 0 and the final weights
//	PUT /v1/rounds/{n}  the site's score and weights
//
// A message is one float64 and then the weights as float32, all little-endian. Its length is fixed
// by the terms, so it has no room for anything else. Every request may be repeated.
//
// The package imports federated, timegan and nn, and sees a site's history only as windows.
package protocol

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/headroomdb/headroom/internal/federated"
)

// Terms are what the coordinator asks of every site.
type Terms struct {
	federated.Plan
	// StepSeconds is the length of a step of the grid that sites read their histories on.
	StepSeconds int `json:"step_seconds"`
}

// Step returns the length of a step.
func (t Terms) Step() time.Duration { return time.Duration(t.StepSeconds) * time.Second }

// Validate reports the first term that is out of range.
func (t Terms) Validate() error {
	if t.StepSeconds < 1 || t.StepSeconds > 24*60*60 {
		return fmt.Errorf("step is %d seconds: it must be from 1s to 24h", t.StepSeconds)
	}
	return t.Plan.Validate()
}

// finished stands for the round's number once there are no more.
const finished = 0

var errOversized = errors.New("the message is longer than the model's weights")

func encode(number float64, weights []float32) []byte {
	data := binary.LittleEndian.AppendUint64(make([]byte, 0, 8+4*len(weights)), math.Float64bits(number))
	for _, w := range weights {
		data = binary.LittleEndian.AppendUint32(data, math.Float32bits(w))
	}
	return data
}

// decode reads a message of exactly so many weights, and at most one byte more.
func decode(r io.Reader, count int) (number float64, weights []float32, err error) {
	size := 8 + 4*count
	data, err := io.ReadAll(io.LimitReader(r, int64(size)+1))
	switch {
	case err != nil:
		return 0, nil, err
	case len(data) > size:
		return 0, nil, errOversized
	case len(data) < size:
		return 0, nil, fmt.Errorf("the message has %d bytes, and the model's weights take %d", len(data), size)
	}
	weights = make([]float32, count)
	for i := range weights {
		weights[i] = math.Float32frombits(binary.LittleEndian.Uint32(data[8+4*i:]))
	}
	return math.Float64frombits(binary.LittleEndian.Uint64(data)), weights, nil
}
