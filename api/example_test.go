package api_test

import (
	"fmt"

	"github.com/headroomdb/headroom/api"
)

func ExampleListen() {
	_, err := api.Listen("0.0.0.0:8080")
	fmt.Println(err)
	// Output: will not listen on "0.0.0.0:8080": without a token, Headroom serves loopback only: use 127.0.0.1:8080, or first run 'headroom token create NAME --role admin'
}
