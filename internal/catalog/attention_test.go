package catalog_test

import (
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/headroomdb/headroom/internal/catalog"
)

func TestOnlyATFTShowsItsAttention(t *testing.T) {
	history := wave(6)
	for _, name := range []string{"gru", "seasonal"} {
		if _, found, err := fitted(t, quick(name, catalog.Conformal), history).Attention(t.Context(), history); found || err != nil {
			t.Errorf("%s: found %t, error %v", name, found, err)
		}
	}
	a, found, err := fitted(t, quick("tft", catalog.Conformal), history).Attention(t.Context(), history)
	if !found || err != nil || len(a.Past) != 12 || !a.Start.Equal(history.Time(history.Len()-12)) {
		t.Fatalf("got %+v, %t, %v", a, found, err)
	}
	var past, ahead float64
	for _, input := range a.Inputs {
		past, ahead = past+input.Past, ahead+input.Ahead
	}
	within(t, "the attention on the past", floats.Sum(a.Past), 0.3, 1)
	within(t, "the sum of past selection weights", past, 0.999, 1.001)
	within(t, "the sum of those ahead", ahead, 0.999, 1.001)
}
