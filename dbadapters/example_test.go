package dbadapters_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/simulated"
)

func ExampleRefusedError() {
	var target dbadapters.Target = simulated.New(simulated.Config{Nodes: 3})
	err := target.Scale(context.Background(), dbadapters.Request{Nodes: 0, Key: "example-1"})
	if refused, ok := errors.AsType[*dbadapters.RefusedError](err); ok {
		fmt.Println(refused.Message)
	}
	// Output: only 2 nodes may be removed: the others are the writer or were not created by Headroom
}
