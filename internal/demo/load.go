package demo

import (
	"math"
	"math/rand/v2"
	"time"
)

// demand is summed CPU percent at t. It depends on nothing else, so a restart carries on the same curve.
func (p profile) demand(t time.Time) float64 {
	seed := math.Float64bits(p.noise)
	wander := 0.7*smoothNoise(seed, t, 3*time.Hour) + 0.7*smoothNoise(seed+1, t, 20*time.Minute) + 0.3*smoothNoise(seed+2, t, time.Minute)
	return p.shape(t.UTC()) * math.Exp(p.noise*wander)
}

// smoothNoise glides between independent normal values that lie one period apart.
func smoothNoise(seed uint64, t time.Time, period time.Duration) float64 {
	knot, share := math.Modf(float64(t.Unix()) / period.Seconds())
	at := func(knot float64) float64 { return rand.New(rand.NewPCG(seed, uint64(knot))).NormFloat64() }
	return (1-share)*at(knot) + share*at(knot+1)
}

// bump is 1 at the given hour of t's day, and falls off within about width hours.
func bump(t time.Time, hour, width float64) float64 {
	away := math.Remainder(float64(t.Hour())+float64(t.Minute())/60-hour, 24) / width
	return math.Exp(-away * away / 2)
}

func weekend(t time.Time) bool { return t.Weekday() == time.Saturday || t.Weekday() == time.Sunday }

// shop peaks at lunch and in the evening, and more so at weekends.
func shop(t time.Time) float64 {
	lunch := 260.0
	if weekend(t) {
		lunch = 380
	}
	return 110 + lunch*bump(t, 12.5, 2.2) + 400*bump(t, 20, 1.8)
}

// reports runs a batch every night, and serves analysts on working days.
func reports(t time.Time) float64 {
	load := 70 + 330*bump(t, 2.5, 0.6)
	if !weekend(t) {
		load += 190*bump(t, 10, 1.5) + 160*bump(t, 15, 1.5)
	}
	return load
}

// search follows one broad daily wave.
func search(t time.Time) float64 { return 150 + 270*bump(t, 15, 4) }
