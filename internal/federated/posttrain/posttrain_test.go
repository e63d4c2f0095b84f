package posttrain

import (
	"context"
	"math"
	"reflect"
	"testing"
)

// recorder is a model whose error on a sample is the sample itself, and whose one weight is the
// sum of the rates that it was trained at.
type recorder struct {
	weight float32
	best   float64
	sets   [][]float64
	rates  []float64
}

func (r *recorder) Errors(_ context.Context, samples []float64) ([]float64, error) {
	return samples, nil
}

func (r *recorder) Train(_ context.Context, synthetic []float64, rate float64) error {
	r.sets, r.rates, r.weight = append(r.sets, synthetic), append(r.rates, rate), r.weight+float32(rate)
	return nil
}

func (r *recorder) Validate(context.Context) (float64, error) {
	return math.Abs(float64(r.weight) - r.best), nil
}
func (r *recorder) Weights() ([]float32, error) { return []float32{r.weight}, nil }

func (r *recorder) Reset(weights []float32) error {
	r.weight = weights[0]
	return nil
}

func TestTheQueryAndTheRateFollowEquations6And7(t *testing.T) {
	rates := []float64{2 * math.Exp(-0.2*1), 2 * math.Exp(-0.2*1.5), 2 * math.Exp(-0.2*2)}
	model := &recorder{weight: 10, best: 10 + rates[0] + rates[1]}
	// The RMSE of the training set is 5 after the first offer, and again after the second.
	search := Search[float64]{Model: model, Own: []float64{1, 1}, Offers: [][]float64{{7, 7}, {5, 5.1}, {6, 0}}, Rate: 2, Mus: []float64{0, 0.2}}
	result, err := search.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	if want := [][]float64{{7, 7}, {7, 7, 5}, {7, 7, 5, 0}}; !reflect.DeepEqual(model.sets, append(want, want...)) {
		t.Errorf("it trained on %v", model.sets)
	}
	for i, want := range append([]float64{2, 2, 2}, rates...) {
		if math.Abs(model.rates[i]-want) > 1e-12 {
			t.Errorf("rate %d is %g, want %g", i, model.rates[i], want)
		}
	}
	if result.Mu != 0.2 || result.Ratio != 1.5 || math.Abs(float64(result.Weights[0])-model.best) > 1e-5 || model.weight != 10 {
		t.Errorf("the result is %+v, and the model is left at %g", result, model.weight)
	}
}
