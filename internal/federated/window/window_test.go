package window

import (
	"math"
	"reflect"
	"testing"
)

func TestWindowsSkipGapsAndAreScaledByTheFittedPartAlone(t *testing.T) {
	h := Scale([][]float64{{10, 20, 30, math.NaN(), 30, 50, 70}, {5, 5, 5, 5, 5, 5, 6}}, 4)
	want := []Window{{0.5, 0, 1, 0}, {1, 0, 2, 0}, {2, 0, 3, 1}}
	if got := h.Cut(2, 2, 7); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestABatchIsTimeMajor(t *testing.T) {
	w, batch := Window{1, 2, 3, 4, 5, 6}, make([]float32, 8)
	w.Put(batch, 1, 2, 2)
	if !reflect.DeepEqual(batch, []float32{0, 0, 1, 2, 0, 0, 3, 4}) || !reflect.DeepEqual(Take(batch, 1, 2, 2), w[:4]) {
		t.Errorf("the batch is %v, and gives back %v", batch, Take(batch, 1, 2, 2))
	}
}
