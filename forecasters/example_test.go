package forecasters_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/auto"
	"github.com/headroomdb/headroom/series"
)

func Example() {
	// Four days of hourly demand, which is high from 09:00 to 17:00.
	history := series.Series{Start: time.Date(2025, time.January, 6, 0, 0, 0, 0, time.UTC), Step: time.Hour}
	for i := range 4 * 24 {
		demand := 100.0
		if hour := i % 24; hour >= 9 && hour < 17 {
			demand = 400
		}
		history.Values = append(history.Values, demand)
	}

	model, err := auto.New(forecasters.Config{Horizon: 12, Seed: 1}, auto.Defaults())
	if err != nil {
		log.Fatal(err)
	}
	if err := model.Fit(context.Background(), history); err != nil {
		log.Fatal(err)
	}
	forecast, err := model.Predict(context.Background(), history)
	if err != nil {
		log.Fatal(err)
	}
	for _, step := range []int{8, 9} {
		fmt.Printf("%s: %.0f\n", forecast.Time(step).Format("15:04"), forecast.Quantile(step, 0.5))
	}
	// Output:
	// 08:00: 100
	// 09:00: 400
}
