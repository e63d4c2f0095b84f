package series_test

import (
	"fmt"
	"strings"

	"github.com/headroomdb/headroom/series"
)

func ExampleRead() {
	export := `Time;Host;CPU
15.03.2024 13:00;db-1;41,5%
15.03.2024 13:00;db-2;38,0%
15.03.2024 13:10;db-1;44,0%
15.03.2024 13:10;db-2;40,5%
15.03.2024 13:30;db-1;47,0%
15.03.2024 13:30;db-2;45,0%
`
	history, err := series.Read(strings.NewReader(export), series.Options{TimeZone: "Europe/Berlin"})
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(history.Total.Start, history.Total.Values, len(history.Nodes))
	// Output: 2024-03-15 12:00:00 +0000 UTC [79.5 84.5 NaN 92] 2
}
